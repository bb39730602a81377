"""Ties stored decisions to AWS's IDs, and rebuilds earlier offboardings from the audit log."""

from datetime import timedelta
from urllib.parse import quote

from django.db import migrations
from django.db.models import Exists, F, OuterRef, Q
from django.utils import timezone

# Audit entries name no transaction. An offboarding's are one actor's, in this order, with no pause.
STEPS = ["user.disabled", "role.revoked", "membership.removed"]
PAUSE = timedelta(seconds=5)


def reference_of(identity):
    created = int(identity.create_date.timestamp()) if identity.create_date else ""
    details = f"iam:{identity.kind}:{quote(identity.aws_id)}:{created}"
    return f"{identity.store.account_id} {details} {identity.name}"


def mirrored_user(apps, client_id, by_name, decided_at):
    """The user that a reference by name was about, unless that name has since been reused."""
    account_id, _, name = by_name.split(" ", 2)
    users = apps.get_model("iam", "Identity").objects.select_related("store")
    return users.filter(
        Q(create_date=None) | Q(create_date__lte=decided_at),
        store__client=client_id,
        store__account_id=account_id,
        store__mode="mirror",
        key=f"user/{name}",
    ).first()


def links(apps, schema_editor):
    rows = apps.get_model("reviews", "UserLink").objects
    for link in list(rows.select_related("user__store")):
        rows.filter(pk=link.pk).update(client=link.user.store.client_id, reference=reference_of(link.user))


def acceptances(apps, schema_editor):
    rows = apps.get_model("reviews", "Finding").objects
    identities = apps.get_model("iam", "Identity").objects.select_related("store")
    # Where the finding came back as a new one, what was decided on that one stands.
    later = rows.filter(client=OuterRef("client"), key=OuterRef("key"), created_at__gt=OuterRef("created_at"))
    accepted = rows.filter(~Exists(later), accepted_until__isnull=False)
    for pk, identity_id in list(accepted.values_list("pk", "identity_id")):
        identity = identities.filter(pk__in=[identity_id]).first()
        rows.filter(pk=pk).update(topic=F("key"), holders=identity and reference_of(identity))
    # The next refresh records whom the other findings are about.
    requests = apps.get_model("reviews", "RefreshRequest").objects
    requests.filter(client__in=accepted.values("client")).update(due_at=timezone.now())


def entries_before(apps, entry):
    """The same actor's entries that lead up to this one without a pause, latest first."""
    earlier = apps.get_model("tenants", "AuditLog").objects.filter(
        actor=entry.actor,
        timestamp__lte=entry.timestamp,
        timestamp__gt=entry.timestamp - timedelta(hours=1),
    )
    found = [entry]
    for each in earlier.exclude(pk=entry.pk).order_by("-timestamp").iterator(200):
        is_of_this_one = each.metadata.get("email") == entry.metadata["email"]
        is_of_another = each.action == "person.offboarded" and (not is_of_this_one or each.client_id == entry.client_id)
        if is_of_another or found[-1].timestamp - each.timestamp > PAUSE:
            break
        found.append(each)
        if each.action == STEPS[0]:
            break
    return found


def steps_in(entries, email):
    """The entries that ended this person's login, roles and memberships."""
    found, step = [], len(STEPS)
    for each in entries:
        is_theirs = each.metadata.get("member", each.entity_name.partition(" ")[0]) == email
        if each.action in STEPS and is_theirs:
            if STEPS.index(each.action) > step:
                break
            step = STEPS.index(each.action)
            found.insert(0, each)
    return found


def ended_by(entry):
    before = entry.metadata["before"]
    if entry.action == "user.disabled":
        return {"kind": "login", "label": f"The login of {entry.entity_name}"}
    if entry.action == "role.revoked":
        names = ("role", "scope_type", "scope_id", "start_at", "expires_at")
        return {
            "kind": "role",
            "label": f"The role {entry.entity_name.partition(' as ')[2]}",
            "id": entry.entity_id,
            **{name: before.get(name) for name in names},
        }
    return {
        "kind": "membership",
        "label": f"Membership of {entry.entity_name}, as {before['role']}",
        "server": entry.entity_id,
        "role": before["role"],
    }


def mappings_deleted(apps, entry, entries):
    if "mappings" not in apps.app_configs:
        return []
    removals = [
        each
        for each in entries
        if (each.action, each.client_id) == ("mapping.removed", entry.client_id)
        and each.metadata["reason"].startswith("Offboarded by ")
    ]
    names = {name for each in removals for name in each.metadata["mappings"]}
    rows = apps.get_model("mappings", "UserMapping").objects.filter(
        client=entry.client_id, email=entry.metadata["email"], deleted_at__lte=entry.timestamp
    )
    # Of several with one name, the offboarding's is the last to have been deleted.
    latest = {f"{row.email} → {row.aws_account_id} ({row.domain})": row for row in rows.order_by("deleted_at")}
    return [
        {
            "kind": "mapping",
            "label": f"The mapping to {row.aws_account_id} ({row.domain})",
            "id": row.pk,
            "deleted_at": row.deleted_at.isoformat(),
        }
        for name, row in latest.items()
        if name in names and row.deleted_at > removals[-1].timestamp - PAUSE
    ]


def login_of(apps, entry, steps):
    """By ID where an entry has it, because the address may since have changed hands."""
    ids = [each.entity_id for each in (entry, *steps) if each.entity_type == "user"]
    ids += [each.metadata["before"]["user"] for each in steps if each.action != STEPS[0]]
    return apps.get_model("tenants", "User").objects.filter(pk__in=ids).first()


def has_stayed_away(apps, last, user, ended, until):
    if not user:
        return not ended
    enabled = apps.get_model("tenants", "AuditLog").objects.filter(
        entity_id=str(user.pk),
        timestamp__range=(last.offboarded_at, until),
        metadata__after__status="active",
    )
    return user.pk == last.user_id and not enabled.exists()


def offboardings(apps, schema_editor):
    model = apps.get_model("reviews", "Offboarding")
    revoked = apps.get_model("reviews", "Revocation").objects
    clients = apps.get_model("tenants", "Client").objects.values("pk")
    log = apps.get_model("tenants", "AuditLog").objects
    rows_made = {}
    for entry in list(log.filter(action="person.offboarded", client__in=clients).order_by("timestamp")):
        email, entries = entry.metadata["email"], entries_before(apps, entry)
        steps = steps_in(entries, email)
        user = login_of(apps, entry, steps)
        ended = [ended_by(each) for each in steps if each.client_id == entry.client_id]
        ended += mappings_deleted(apps, entry, entries)
        row = model.objects.filter(client=entry.client_id, email=email).first()
        if not (row and has_stayed_away(apps, row, user, ended, entry.timestamp)):
            row = model(client_id=entry.client_id, email=email, user=user)
        row.ended += ended
        row.offboarded_at, row.offboarded_by = entry.timestamp, entry.actor
        row.save()
        rows_made[entry.pk] = row.pk
        in_other_clients = [rows_made[each.pk] for each in entries if each.pk in rows_made]
        model.objects.filter(pk__in=in_other_clients).update(offboarded_at=entry.timestamp)
        revoked.filter(
            client=entry.client_id,
            offboarding=None,
            reason__startswith=f"Offboarded by {entry.actor} on ",
            updated_at__range=(entries[-1].timestamp - PAUSE, entry.timestamp),
        ).update(offboarding=row)


def overwritten_revocations(apps, schema_editor):
    """An offboarding took the place of a campaign's revocation, which must outlast reinstating."""
    rows = apps.get_model("reviews", "Revocation").objects
    items = apps.get_model("reviews", "CampaignItem").objects.filter(decision="revoke")
    for row in list(rows.filter(offboarding__isnull=False)):
        item = items.filter(
            campaign__client=row.client_id,
            campaign__applied_at__range=(row.created_at - PAUSE, row.updated_at),
            reference=row.reference,
        ).first()
        if item:
            name, at = item.campaign.name, item.campaign.applied_at
            reason = f"Revoked in the campaign “{name}” on {at:%Y-%m-%d}."
            own = rows.create(client_id=row.client_id, reference=row.reference, reason=reason)
            rows.filter(pk=own.pk).update(created_at=at, updated_at=at)


def revocations(apps, schema_editor):
    rows = apps.get_model("reviews", "Revocation").objects
    assignments = apps.get_model("iam", "SsoAssignment").objects
    for row in list(rows.all()):
        reference, seen_in = row.reference, row.reference.partition(" ")[0]
        if reference.startswith(f"{seen_in} user "):
            if user := mirrored_user(apps, row.client_id, reference, row.updated_at):
                reference = reference_of(user)
        else:
            held = assignments.filter(store__client=row.client_id, aws_id=reference.rpartition(" ")[0])
            seen_in = held.values_list("store__account_id", flat=True).first() or ""
        rows.filter(pk=row.pk).update(reference=reference, seen_in=seen_in)


def campaign_items(apps, schema_editor):
    rows = apps.get_model("reviews", "CampaignItem").objects
    items = rows.filter(source="iam_user", reference__contains=" user ")
    for pk, client_id, by_name, frozen_at in list(items.values_list("pk", "campaign__client", "reference", "created_at")):
        if user := mirrored_user(apps, client_id, by_name, frozen_at):
            rows.filter(pk=pk).update(reference=reference_of(user))


def carry_over(apps, schema_editor):
    """Unapplying this leaves its results, and they must not be made twice."""
    results = [
        apps.get_model("reviews", "Offboarding").objects.all(),
        apps.get_model("reviews", "UserLink").objects.exclude(reference=""),
        apps.get_model("reviews", "Finding").objects.exclude(topic=""),
        apps.get_model("reviews", "Revocation").objects.exclude(seen_in=""),
    ]
    if not any(rows.exists() for rows in results):
        for step in (links, acceptances, offboardings, overwritten_revocations, revocations, campaign_items):
            step(apps, schema_editor)


class Migration(migrations.Migration):
    # Not `mappings`, or `migrate mappings zero` would drop all that this app has added since. What is
    # read from it is in every release's database, unless that command has been run.
    dependencies = [("reviews", "0002_decisions_outlive_rows")]

    operations = [migrations.RunPython(carry_over, migrations.RunPython.noop)]
