"""Compares actual access with intended access."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import Any

from django.db.models.functions import Coalesce

from common.text import counted, some
from mappings.models import UserMapping, expiry, state_at
from reviews import references
from reviews.checks.facts import Facts
from reviews.checks.revoked import Revoked, is_read_in_full
from reviews.grants import Grant
from reviews.models import Revocation
from reviews.models.campaigns import Source
from tenants.models import User

# Findings about a grant. They cannot close while its source is unread.
_OF_GRANTS = (
    "disabled_with_access",
    "revoked_access",
    "unmapped_access",
    "expired_mapping",
    "unlinked_user",
)
Pair = tuple[str, str]


class _Intended:
    """The mappings, by email and account."""

    def __init__(self, facts: Facts) -> None:
        # For those in force: when the latest was made, or restored by hand.
        self.made: dict[Pair, datetime] = {}
        self.expired: dict[Pair, datetime] = {}
        self.counts: Counter[str] = Counter()
        rows = UserMapping.objects.live().filter(client=facts.client_id).order_by()
        fields: tuple[Any, ...] = (
            "email",
            "aws_account_id",
            "valid_from",
            "valid_to",
            Coalesce("restored_at", "created_at"),
        )
        for email, account, start, end, made in rows.values_list(*fields).iterator(10_000):
            self.counts[account] += 1
            state = state_at(facts.now, start, end)
            if state == "expired":
                self.expired[email, account] = max(end, self.expired.get((email, account), end))
            elif state == "scheduled":
                facts.next_change = min(facts.next_change, start)
            else:
                self.made[email, account] = max(made, self.made.get((email, account), made))
                if end:
                    facts.next_change = min(facts.next_change, expiry(end))


def compare_with_mappings(facts: Facts) -> None:
    intended = _Intended(facts)
    _note_unknown(facts)
    _check_grants(facts, intended)
    held = {(each.email, each.account_id) for each in facts.grants}
    for account in intended.counts.keys() - facts.accounts:
        mappings = counted(intended.counts[account], "mapping")
        evidence = f"It has {mappings}, and is neither registered nor mirrored."
        facts.report("unregistered_account", account, account, evidence)
    known = {a for a in facts.accounts if facts.knows_users(a) and facts.knows_identity_center(a)}
    for email, account in intended.made.keys() - held:
        if account in known:
            evidence = "No IAM user or Identity Center assignment there is linked to this address."
            facts.report("mapping_without_access", account, email, evidence, email=email)


def _note_unknown(facts: Facts) -> None:
    # The accounts with Identity Center assignments that were read once, and cannot be read now.
    stale = {
        each.account_id
        for each in facts.grants
        if each.source == Source.IDENTITY_CENTER and not each.store.knows("identity_center")
    }
    for account in facts.accounts | stale:
        store = facts.stores.get(account)
        if not facts.knows_users(account) or (
            store and "users" in store.coverage and not store.knows("users")
        ):
            reason = "Its IAM users were not read in full."
            facts.cannot_tell(account, reason, (*_OF_GRANTS, "mapping_without_access"))
        if account in stale:
            reason = "Identity Center can no longer be read."
            facts.cannot_tell(account, reason, (*_OF_GRANTS, "mapping_without_access"))
        elif not facts.knows_identity_center(account):
            reason = "Identity Center has not been read, and the settings do not say it is unused."
            facts.cannot_tell(account, reason, ["mapping_without_access"])


def _follow_revocations(facts: Facts, intended: _Intended) -> dict[str, Revocation]:
    """The latest revocation that still applies to each grant.

    It also records in `facts` which revocations a later mapping has overruled, and where each
    revoked grant was last seen.
    """
    revoked, standing, seen = Revoked(facts.client_id), {}, {}
    for grant in facts.grants if revoked.all else ():
        mapped_at = intended.made.get((grant.email, grant.account_id))
        for each in sorted(revoked.of(grant), key=lambda each: each.updated_at):
            seen[each.pk] = grant.store.account_id
            # A mapping made or restored since says that the access is wanted after all.
            if mapped_at and mapped_at > each.updated_at:
                facts.overruled.append(each.pk)
            else:
                standing[grant.reference] = each
    for each in revoked.all:
        seen_in = seen.get(each.pk, "")
        if each.seen_in and not seen_in and not is_read_in_full(each, facts.stores):
            reason = "Revoked access may still exist: the account has not been read in full."
            facts.cannot_tell(each.account_id, reason, ["revoked_access", "disabled_with_access"])
        elif seen_in != each.seen_in:
            facts.sightings[seen_in].append(each.pk)
    return standing


def _check_grants(facts: Facts, intended: _Intended) -> None:
    """A grant is in one finding at most: the gravest that applies."""
    people = User.objects.filter(client=facts.client_id, status=User.Status.DISABLED)
    disabled = set(people.values_list("email", flat=True))
    revoked = _follow_revocations(facts, intended)
    unjustified: dict[tuple[str, str, str], list[Grant]] = defaultdict(list)
    for grant in facts.grants:
        pair, is_iam = (grant.email, grant.account_id), grant.source == Source.IAM_USER
        if not grant.store.knows("users" if is_iam else "identity_center"):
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
        elif grant.email and pair not in intended.made:
            kind = "expired_mapping" if pair in intended.expired else "unmapped_access"
            unjustified[kind, *pair].append(grant)
    for (kind, email, account), grants in unjustified.items():
        why = {
            "disabled_with_access": "The person is disabled.",
            "unmapped_access": "No mapping is in force.",
        }
        because = (
            why.get(kind) or f"The mapping ended on {intended.expired[email, account]:%Y-%m-%d}."
        )
        evidence = f"{because} AWS has: {some([each.description for each in grants], 10)}."
        facts.report(kind, account, email, evidence, email=email, through=grants)
