"""Compares actual access with intended access."""

from collections import defaultdict
from datetime import datetime

from common.text import counted, some
from iam.models import Store
from reviews import references
from reviews.checks import levels, unread
from reviews.checks.facts import Facts
from reviews.checks.revoked import Revoked, is_read_in_full
from reviews.grant import SOURCES, Grant, source_of
from reviews.intended import Pair, gives
from reviews.levels import OWN_POLICIES
from reviews.models import Revocation
from reviews.models.campaigns import Source
from tenants.models import User

# Findings about a grant. They cannot close while its source is unread.
_OF_GRANTS = (
    "disabled_with_access",
    "revoked_access",
    "unmapped_access",
    "expired_mapping",
    "wrong_level",
    "unlinked_user",
)
# Those that a mapping of the person's group would settle.
_OF_MEMBERS = ("unmapped_access", "expired_mapping", "wrong_level", "mapping_without_access")
# Those that depend on who holds a role through an identity provider or an entitlement.
_OF_HOLDERS = (*_OF_MEMBERS, "disabled_with_access", "revoked_access", "administrator")


def compare_with_mappings(facts: Facts) -> None:
    _note_unknown(facts)
    _note_unknown_holders(facts)
    _check_grants(facts)
    counts = facts.intended.counts
    for account in counts.keys() - facts.accounts:
        mappings = counted(counts[account], "mapping")
        evidence = f"It has {mappings}, and is neither registered nor mirrored."
        facts.report("unregistered_account", account, account, evidence)
    levels.report_not_held(facts)


def _note_unknown(facts: Facts) -> None:
    # By account and source, the mirror whose grants were read once, and cannot be read now.
    stale: dict[str, dict[str, Store]] = defaultdict(dict)
    for each in facts.grants:
        if SOURCES[each.source].unread and not each.is_current:
            stale[each.account_id][each.source] = each.store
    for account in facts.accounts | stale.keys():
        store = facts.stores.get(account)
        if not facts.knows_users(account) or (
            store and "users" in store.coverage and not store.knows("users")
        ):
            reason = "Its IAM users were not read in full."
            facts.cannot_tell(account, reason, (*_OF_GRANTS, "mapping_without_access"), ["users"])
        for source, reader in sorted(stale[account].items()):
            origin = SOURCES[source]
            reason = unread.through_any([reader], account, origin.part) or origin.unread
            facts.note_unknown(account, reason, (*_OF_GRANTS, "mapping_without_access"))
        if not (Source.IDENTITY_CENTER in stale[account] or facts.knows_identity_center(account)):
            reason = (
                unread.in_organization(facts.stores, account, "identity_center")
                or "Identity Center has not been read, and the settings do not say it is unused."
            )
            facts.cannot_tell(account, reason, ["mapping_without_access"])
    for account in facts.intended.unknown:
        facts.cannot_tell_members(account, _OF_MEMBERS)


def _note_unknown_holders(facts: Facts) -> None:
    for account, unknown in facts.provider.unknown.items():
        facts.partly_unknown[account][str(unknown)] = sorted(_OF_HOLDERS)
    for account in facts.entitled.unknown:
        why = unread.in_organization(facts.stores, account, "entitlements")
        reason = f"{facts.entitled.why_unknown(account)} {why}".rstrip()
        facts.partly_unknown[account][reason] = sorted(_OF_HOLDERS)
    for grant in facts.grants:
        if grant.is_stale:
            for kind in _OF_GRANTS:
                level = grant.permission_set if kind == "wrong_level" else ""
                facts.doubt(kind, grant.account_id, grant.email, level)


def follow_revocations(facts: Facts) -> dict[str, Revocation]:
    """The latest revocation that still applies to each grant.

    It also records in `facts` which revocations a later mapping has overruled, and where each
    revoked grant was last seen.
    """
    revoked, standing, seen = Revoked(facts.client_id, facts.only), {}, {}
    for grant in facts.grants if revoked.all else ():
        for each in sorted(revoked.of(grant), key=lambda each: each.updated_at):
            seen[each.pk] = grant.store.account_id
            if _is_overruled(facts, each, grant):
                facts.overruled.append(each.pk)
            else:
                standing[grant.reference] = each
    for each in revoked.all:
        seen_in = seen.get(each.pk, "")
        if each.seen_in and not seen_in and not is_read_in_full(each, facts.stores):
            reason = "Revoked access may still exist: the account has not been read in full."
            if reader := facts.stores.get(each.seen_in):
                part = SOURCES[source_of(each.reference)].part
                reason = f"{reason} {unread.through_any([reader], each.account_id, part)}".rstrip()
            facts.cannot_tell(each.account_id, reason, ["revoked_access", "disabled_with_access"])
        elif seen_in != each.seen_in:
            facts.sightings[seen_in].append(each.pk)
    return standing


def _is_overruled(facts: Facts, revocation: Revocation, grant: Grant) -> bool:
    """Whether mappings made or restored since say that all of this access is wanted after all.

    Only the person's own count: mapping a group must not bring back someone who was offboarded.
    """
    intents = facts.intended.people.get((grant.email, grant.account_id), ())
    later = [each for each in intents if not each.group and each.made > revocation.updated_at]
    return bool(later) and all(
        gives(later, level) for level in facts.levels.held_by(grant) or [OWN_POLICIES]
    )


def _last_end(facts: Facts, pair: Pair, grants: list[Grant]) -> datetime | None:
    if pair not in facts.intended.ended:
        return None
    held = [level for each in grants for level in facts.levels.held_by(each)]
    return max(facts.mapping_ends(pair, held).values(), default=None)


def _check_grants(facts: Facts) -> None:
    """A grant is in findings of one kind at most: the gravest that applies."""
    intended, mapped = facts.intended, []
    people = User.objects.filter(client=facts.client_id, status=User.Status.DISABLED)
    disabled = set(people.values_list("email", flat=True))
    revoked = follow_revocations(facts)
    facts.revoked.update(revoked)
    unjustified: dict[tuple[str, str, str], list[Grant]] = defaultdict(list)
    for grant in facts.grants:
        pair, is_iam = (grant.email, grant.account_id), grant.source == Source.IAM_USER
        if not grant.is_current:
            continue
        revocation = revoked.get(grant.reference)
        identity = grant.user_id if is_iam else None
        if grant.email in disabled:
            unjustified["disabled_with_access", *pair].append(grant)
        elif revocation:
            facts.report(
                "revoked_access",
                grant.account_id,
                grant.email or grant.user_name,
                f"{revocation.reason} AWS still has: {grant.description}.",
                about=references.by_name(grant.reference),
                through=[grant],
                email=grant.email,
                identity_id=identity,
            )
        elif not grant.email and not grant.is_service_account:
            evidence = (
                "Its name and its email tag give no address, or give two that disagree."
                if is_iam
                else "It has no email address in Identity Center."
            )
            facts.report(
                "unlinked_user",
                grant.account_id,
                grant.user_name,
                evidence,
                about=grant.source,
                through=[grant],
                identity_id=identity,
            )
        elif pair in intended.people:
            mapped.append(grant)
        elif grant.email and grant.account_id not in intended.unknown:
            unjustified["unmapped_access", *pair].append(grant)
    levels.report_wrong(facts, mapped)
    for (kind, email, account), grants in unjustified.items():
        if kind == "unmapped_access" and (end := _last_end(facts, (email, account), grants)):
            kind, because = "expired_mapping", f"The mapping ended on {end:%Y-%m-%d}."
        elif kind == "unmapped_access":
            because = "No mapping is in force."
        else:
            because = "The person is disabled."
        evidence = f"{because} AWS has: {some([each.description for each in grants], 10)}."
        facts.report(kind, account, email, evidence, email=email, through=grants)
