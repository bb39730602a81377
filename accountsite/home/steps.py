"""The first steps. Each is ticked by what is stored, and shown to those who can take it."""

from typing import NamedTuple

from django.db.models import Q
from django.urls import reverse

from approvals.models import RequestRule
from iam.models import Store
from mappings.models import MAPPING_MODELS
from provisioning.models import ProvisionedAccount
from reviews.models import ReviewSettings
from tenants.access.actor import Actor
from tenants.models import User


class Step(NamedTuple):
    key: str
    permission: str
    title: str
    text: str
    # Each way to take it, as a label and a URL's name. The first is the usual one.
    ways: dict[str, str]
    is_optional: bool = False

    @property
    def links(self) -> list[tuple[str, str]]:
        return [(label, reverse(f"admin:{name}")) for label, name in self.ways.items()]


_STEPS = [
    Step(
        "intended",
        "mapping.write",
        "Say who should have access",
        "Upload a sheet of email addresses, AWS accounts and domains. A domain, such as "
        "example.com, says which organisation the access is for, and you can filter by it. If "
        "your sheet has none, you are asked for one for all rows. You see a preview first.",
        {
            "Upload your sheet": "mappings_mappingupload_add",
            "Download the template": "mappings_usermapping_template",
            "Map the access that exists": "reviews_finding_adopt",
        },
    ),
    Step(
        "actual",
        "iam.write",
        "Read who has access",
        "Connect an account through a role, or import its IAM dump with no credentials.",
        {"Connect an account": "accounts_awsaccount_setup", "Import a dump": "iam_iamimport_add"},
    ),
    Step(
        "center",
        "review.write",
        "Read Identity Center, or say that you do not use it",
        "It is read with the account that manages it. Until then, some access is unknown.",
        {"Connect that account": "accounts_awsaccount_setup"},
    ),
    Step(
        "compared",
        "review.write",
        "Let Accountsite compare the two",
        "It does so by itself. The matrix shows the result, and each difference is a finding.",
        {"Open the matrix": "matrix_page", "See the findings": "reviews_finding_changelist"},
    ),
    Step(
        "colleagues",
        "user.write",
        "Invite your colleagues",
        "With a login, they can see their access, ask for more, and be reviewers.",
        {"Invite someone": "tenants_user_add", "Upload a list": "tenants_peoplesheet_add"},
        is_optional=True,
    ),
    Step(
        "provisioning",
        "provisioning.write",
        "Let Accountsite grant and revoke",
        "Plans make Identity Center match your mappings, in the accounts that you choose.",
        {"Provision an account": "provisioning_provisionedaccount_add"},
        is_optional=True,
    ),
    Step(
        "requests",
        "request_rule.write",
        "Let people ask for access",
        "A rule says who may ask for what, for how long, and who approves.",
        {"Add a request rule": "approvals_requestrule_add"},
        is_optional=True,
    ),
]


class Checklist(NamedTuple):
    # Each step, and whether it is done.
    steps: list[tuple[Step, bool]]
    left: list[Step]

    @property
    def is_urgent(self) -> bool:
        return any(not step.is_optional for step in self.left)

    @property
    def done(self) -> int:
        return len(self.steps) - len(self.left)


def checklist(actor: Actor) -> Checklist:
    offered = [step for step in _STEPS if actor.can_somewhere(step.permission)]
    done = _done(actor) if offered else {}
    return Checklist(
        [(step, done[step.key]) for step in offered],
        [step for step in offered if not done[step.key]],
    )


def _done(actor: Actor) -> dict[str, bool]:
    mirrors, settings = actor.visible(Store).filter(mode="mirror"), actor.visible(ReviewSettings)
    intended = any(actor.visible(each).filter(deleted_at=None).exists() for each in MAPPING_MODELS)
    actual = mirrors.exists()
    read = mirrors.filter(~Q(identity_center={}) | Q(coverage__identity_center__problem=""))
    return {
        "intended": intended,
        "actual": actual,
        "center": settings.filter(identity_center_unused=True).exists() or read.exists(),
        "compared": intended and actual and settings.exclude(refreshed_at=None).exists(),
        "colleagues": actor.visible(User).exclude(pk=actor.person.pk).exists(),
        "provisioning": actor.visible(ProvisionedAccount).exists(),
        "requests": actor.visible(RequestRule).exists(),
    }
