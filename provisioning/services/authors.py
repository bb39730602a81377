"""Whether someone changed the mappings, or made the decisions, that a plan follows from."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Max, Q, QuerySet

from common.database.batches import batches
from mappings.models import MAPPING_MODELS, GroupMapping, MappingUpload, UserMapping
from provisioning.models import Assignment, Change, Plan, ProvisionedAccount
from reviews.models import CampaignItem
from reviews.models.campaigns import Source, Verdict
from tenants.models import AuditLog, Record, User

# An address or a case-folded group name, the account, and when a mapping of theirs was changed.
Edit = tuple[str, str, datetime]
# Stands for the members of a group whose mapping was deleted: their own assignments may then go.
_MEMBERS = ""


def caused_by(person: User, plan: Plan) -> Change | None:
    """A change whose mappings they have changed since we last changed its assignment."""
    latest: dict[tuple[str, str], datetime] = {}
    for who, account_id, at in _edits(person, plan.client_id):
        key = who.casefold(), account_id
        latest[key] = max(at, latest.get(key, at))
    confirmed = Change.objects.filter(client=plan.client_id, state=Change.State.CONFIRMED)
    settled = dict(confirmed.order_by().values_list("assignment").annotate(Max("ended_at")))
    for change in plan.changes.iterator():
        names = [change.group or change.email or change.assignment.principal_id]
        if change.email and not change.is_grant:
            names.append(_MEMBERS)
        since = settled.get(change.assignment_id)
        for name in names:
            edited = latest.get((name.casefold(), change.account_id))
            if edited and (since is None or edited >= since):
                return change
    return None


def asked_for_by(person: User, plan: Plan) -> Change | None:
    """A revocation that is allowed only by something that they were the last to switch on."""
    requested = _last_set_by(person, plan, Assignment, "revoke_requested", True)
    adopted = _last_set_by(person, plan, Assignment, "ownership", Assignment.Ownership.ADOPTED)
    swept = _last_set_by(person, plan, ProvisionedAccount, "remove_unmapped", True)
    accounts = ProvisionedAccount.objects.filter(pk__in=swept)
    swept_accounts = set(accounts.values_list("account_id", flat=True))
    revocations = plan.changes.filter(action=Change.Action.REVOKE).select_related("assignment")
    for change in revocations.iterator():
        row = change.assignment
        if row.revoke_requested and str(row.pk) in requested:
            return change
        if row.ownership == Assignment.Ownership.ADOPTED and str(row.pk) in adopted:
            return change
        is_ours = row.ownership != Assignment.Ownership.NOT_OURS
        if not (is_ours or row.revoke_requested) and row.account_id in swept_accounts:
            return change
    return None


def _last_set_by(person: User, plan: Plan, model: type[Record], field: str, value: Any) -> set[str]:
    """The IDs of the rows in which they were the last to give the field this value."""
    entries = AuditLog.objects.filter(
        client=plan.client_id, entity_type=model.type_name(), **{f"metadata__after__{field}": value}
    )
    last = dict(entries.order_by("timestamp").values_list("entity_id", "user"))
    return {pk for pk, user_id in last.items() if user_id == person.pk}


def _edits(person: User, client_id: UUID) -> Iterator[Edit]:
    entries = AuditLog.objects.filter(client=client_id, user=person, status="success").order_by()
    for model in MAPPING_MODELS:
        rows = model._base_manager.filter(client=client_id).order_by()
        who = model.SHOWN[0]
        yield from rows.filter(created_by=person).values_list(who, "aws_account_id", "created_at")
        yield from _by_hand(rows, entries.filter(entity_type=model.type_name()))
        yield from _by_upload(rows, entries.filter(entity_type=MappingUpload.type_name()))
    of_people = UserMapping.objects.filter(client=client_id).order_by()
    yield from _by_offboarding(of_people, entries)
    yield from _by_campaign(of_people, entries)


def _by_hand(rows: QuerySet[Any], entries: QuerySet[AuditLog]) -> Iterator[Edit]:
    found = list(entries.values_list("entity_id", "timestamp", "metadata"))
    mappings = rows.in_bulk({int(pk) for pk, *_ in found})
    for pk, at, metadata in found:
        if mapping := mappings.get(int(pk)):
            yield from _edits_of(mapping, at)
            # An edit may have moved it from another person, group or account.
            before, who = metadata.get("before", {}), mapping.SHOWN[0]
            account_id = before.get("aws_account_id", mapping.aws_account_id)
            yield before.get(who, getattr(mapping, who)), account_id, at


def _by_upload(rows: QuerySet[Any], entries: QuerySet[AuditLog]) -> Iterator[Edit]:
    """Whoever sent the file counts, as well as whoever confirmed it or undid it."""
    actions = ("mapping.file_received", "mapping.uploaded", "mapping.upload_undone")
    for entry in entries.filter(action__in=actions):
        upload = MappingUpload.objects.filter(pk=entry.entity_id).first()
        if not (upload and upload.stored_at):
            continue
        touched, at = Q(upload=upload) | Q(removed_by_upload=upload), upload.stored_at
        if entry.action == "mapping.upload_undone" and upload.undone_at:
            at = upload.undone_at
            if entry.metadata.get("restored"):
                # A restored mapping no longer names the upload that had removed it.
                touched |= Q(created_at__lt=upload.stored_at, updated_at__gte=at)
        for mapping in rows.filter(touched).iterator():
            yield from _edits_of(mapping, at)


def _by_offboarding(rows: QuerySet[UserMapping], entries: QuerySet[AuditLog]) -> Iterator[Edit]:
    """It counts for every account that the person had been mapped to by then."""
    for entry in entries.filter(action="person.offboarded"):
        for mapping in rows.filter(email=entry.metadata["email"], created_at__lte=entry.timestamp):
            yield from _edits_of(mapping, entry.timestamp)


def _by_campaign(rows: QuerySet[UserMapping], entries: QuerySet[AuditLog]) -> Iterator[Edit]:
    """A campaign deletes groups' mappings one by one, so `_by_hand` finds those."""
    revoked = CampaignItem.objects.filter(decision=Verdict.REVOKE, source=Source.MAPPING)
    for entry in entries.filter(action="campaign.applied"):
        references = revoked.filter(campaign=UUID(entry.entity_id)).values_list(
            "reference", flat=True
        )
        for ids in batches(map(int, references)):
            for mapping in rows.filter(pk__in=ids):
                yield from _edits_of(mapping, entry.timestamp)


def _edits_of(mapping: Any, at: datetime) -> Iterator[Edit]:
    yield getattr(mapping, mapping.SHOWN[0]), mapping.aws_account_id, at
    if isinstance(mapping, GroupMapping) and mapping.deleted_at:
        yield _MEMBERS, mapping.aws_account_id, at
