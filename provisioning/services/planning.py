"""Makes a plan: reads Identity Center afresh, and stores what would make it match the mappings."""

from collections.abc import Iterable
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db import transaction

from common import validators
from common.tasks import enqueue
from common.text import some, storable
from provisioning.aws.reader import Reading
from provisioning.models import Assignment, Plan, ProvisionedAccount
from provisioning.services import disowning, proposals
from provisioning.services.accounts import settings_of
from provisioning.services.comparing import granting, remaining, reviewed, revoking
from provisioning.services.comparing.draft import Draft
from provisioning.services.comparing.instance import Instance
from provisioning.services.comparing.notices import Notices
from provisioning.services.mandate import Mandate
from provisioning.services.reading import read_afresh
from provisioning.services.usable_accounts import usable_accounts
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import audit, jobs

# This many revocations never need their number typed, whatever their share.
FEW_REVOCATIONS = 2


@transaction.atomic
def start(
    actor: Actor,
    client_id: UUID,
    account_ids: Iterable[str] = (),
    email: str = "",
    origin: str = "",
) -> Plan:
    """Queue a plan of these accounts, or of all that are provisioned."""
    client = Client.objects.get(pk=client_id)
    actor.require("provisioning.write", client)
    plan = Plan(client=client, account_ids=sorted(set(account_ids)), planned_by=actor.user)
    plan.email, plan.origin = _clean_email(email), storable(origin)
    if others := sorted(set(plan.account_ids) - _provisioned(plan).keys()):
        raise ValidationError({"account_ids": f"Not provisioned: {some(others, 10)}."})
    _accounts_of(plan)
    plan.request(actor)
    plan.save()
    audit.record(actor, "plan.requested", plan, account_ids=plan.account_ids, email=plan.email)
    enqueue(plan)
    return plan


def run(plan: Plan) -> None:
    jobs.run(plan, work)


def work(actor: Actor, plan: Plan) -> None:
    actor.require("provisioning.write", plan)
    accounts = _accounts_of(plan)
    readings = read_afresh(actor, plan.client_id, accounts)
    plan.report_progress(80)
    plan.read_at = min(each.read_at for each in readings)
    notices = Notices()
    mandate = Mandate(plan.client_id, accounts, plan.email)
    drafts = [_draft(plan, each, accounts, mandate, notices) for each in readings]
    if planned := {account for each in drafts for account in each.accounts}:
        remaining.note_other_sources(notices, mandate, plan.client_id, planned, plan.email)
    gone = [row for each in drafts for row in disowning.gone(plan.client_id, each)]
    with transaction.atomic():
        disowning.disown(actor, plan, gone)
        plan.hold()
        changes = [change for each in drafts for change in proposals.store(plan, each)]
        plan.grants = sum(each.is_grant for each in changes)
        plan.revocations = len(changes) - plan.grants
        plan.needs_count = _revokes_much(plan, drafts)
        plan.notices = notices.as_list()
        jobs.finish(plan)
        audit.record(actor, "plan.made", plan, grants=plan.grants, revocations=plan.revocations)


def _clean_email(email: str) -> str:
    try:
        return email and validators.clean_email(email)
    except ValidationError as error:
        raise ValidationError({"email": error}) from None


def _provisioned(plan: Plan) -> dict[str, bool]:
    rows = ProvisionedAccount.objects.filter(client=plan.client_id)
    return dict(rows.values_list("account_id", "remove_unmapped"))


def _accounts_of(plan: Plan) -> dict[str, bool]:
    """Those to plan, each with its `remove_unmapped`."""
    asked = set(plan.account_ids)
    found = {each: flag for each, flag in _provisioned(plan).items() if each in asked or not asked}
    if not found:
        raise ValidationError("There is nothing to plan. Add a provisioned account first.")
    return found


def _draft(
    plan: Plan, reading: Reading, accounts: dict[str, bool], mandate: Mandate, notices: Notices
) -> Draft:
    usable = {each: accounts[each] for each in usable_accounts(plan.client_id, reading, notices)}
    rows = Assignment.objects.filter(
        client=plan.client_id, instance_arn=reading.instance_arn, account_id__in=usable
    )
    ledger = {each.key: each for each in rows.order_by()}
    draft = Draft(Instance(reading), mandate, ledger, usable, plan.email, notices)
    revoking.propose(draft)
    granting.propose(draft)
    remaining.note_last_assignments(draft)
    remaining.note_groups(draft)
    reviewed.note_kept(draft, plan.client_id)
    return draft


def _revokes_much(plan: Plan, drafts: list[Draft]) -> bool:
    held = sum(key.account_id in e.accounts for e in drafts for key in e.instance.assignments)
    share = settings_of(plan.client_id).removal_share
    return plan.revocations > FEW_REVOCATIONS and 100 * plan.revocations > share * held
