"""Which provisioned accounts to plan after an upload, a finding, an offboarding or a campaign."""

from collections.abc import Callable, Iterable
from typing import NamedTuple
from uuid import UUID

from mappings.models import MAPPING_MODELS, MappingUpload, UserMapping
from provisioning.models import Assignment, ProvisionedAccount
from reviews import grants
from reviews.models import Campaign, Finding
from reviews.models.campaigns import THROUGH_GROUP, Source, Verdict
from reviews.references import IamReference
from tenants.access.actor import Actor
from tenants.models import Client

# The findings that a grant or a revocation can close.
_PLANNED_KINDS = (
    "disabled_with_access",
    "expired_mapping",
    "mapping_without_access",
    "overdue_revocation",
    "revoked_access",
    "unmapped_access",
    "wrong_level",
)
# What a campaign can revoke that bears on an assignment.
_PLANNED_SOURCES = (Source.MAPPING, Source.GROUP_MAPPING, Source.IDENTITY_CENTER)


class Offer(NamedTuple):
    """A plan that a page leads to."""

    client: Client
    account_ids: list[str]
    origin: str
    email: str = ""


def of_upload(actor: Actor, upload: MappingUpload) -> list[Offer]:
    def concerned(client_id: UUID) -> Iterable[str] | None:
        # Rows that were already there, and those that an undo restored, do not name the upload.
        if upload.skipped or (upload.undone_at and upload.removed):
            return None
        return [
            account
            for model in MAPPING_MODELS
            for field in ("upload", "removed_by_upload")
            for account in model.objects.filter(**{field: upload})
            .order_by()
            .values_list("aws_account_id", flat=True)
            .distinct()
        ]

    if upload.state not in ("stored", "undone"):
        return []
    origin = f"{'Undoing the' if upload.undone_at else 'The'} upload of {upload}"
    return _offers(actor, concerned, origin, client_id=upload.client_id)


def of_finding(actor: Actor, finding: Finding) -> list[Offer]:
    if finding.closed_at or finding.kind not in _PLANNED_KINDS:
        return []
    # A plan never changes an IAM user.
    if finding.holders and all(map(IamReference.parse, finding.holders.splitlines())):
        return []
    origin = f"The finding “{finding}”"
    return _offers(actor, lambda _: [finding.account_id], origin, finding.email, finding.client_id)


def of_campaign(actor: Actor, campaign: Campaign) -> list[Offer]:
    if not campaign.applied_at:
        return []
    revoked = campaign.items.filter(decision=Verdict.REVOKE, source__in=_PLANNED_SOURCES)
    accounts = (
        revoked.exclude(THROUGH_GROUP).order_by().values_list("account_id", flat=True).distinct()
    )
    origin = f"The campaign “{campaign}”"
    return _offers(actor, lambda _: accounts, origin, client_id=campaign.client_id)


def of_account(actor: Actor, account_id: str) -> list[Offer]:
    return _offers(actor, lambda _: [account_id], f"The page of account {account_id}")


def of_person(actor: Actor, email: str) -> list[Offer]:
    return _of_address(actor, email, f"The page of {email}")


def of_offboarding(actor: Actor, email: str) -> list[Offer]:
    return _of_address(actor, email, f"The offboarding of {email}")


def _of_address(actor: Actor, email: str, origin: str) -> list[Offer]:
    def concerned(client_id: UUID) -> list[str]:
        # Deleted mappings count too: their access may still be there.
        mapped = UserMapping.objects.filter(client=client_id, email=email)
        recorded = Assignment.objects.filter(client=client_id, email=email)
        return [
            *mapped.values_list("aws_account_id", flat=True),
            *recorded.values_list("account_id", flat=True),
            *(each.account_id for each in grants.of_client(client_id, email)),
        ]

    return _offers(actor, concerned, origin, email)


def _offers(
    actor: Actor,
    concerned: Callable[[UUID], Iterable[str] | None],
    origin: str,
    email: str = "",
    client_id: UUID | None = None,
) -> list[Offer]:
    """One for each client in which an account is concerned. `concerned` gives None for all."""
    rows = actor.visible(ProvisionedAccount).select_related("client")
    provisioned: dict[Client, set[str]] = {}
    for row in rows.filter(client=client_id) if client_id else rows:
        provisioned.setdefault(row.client, set()).add(row.account_id)
    offers = []
    for client, accounts in provisioned.items():
        if (named := concerned(client.pk)) is not None:
            accounts.intersection_update(named)
        if accounts:
            offers.append(Offer(client, sorted(accounts), origin, email))
    return offers
