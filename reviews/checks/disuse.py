"""Roles and levels that nobody uses. Disuse is claimed only for a period that has evidence."""

from collections import defaultdict
from datetime import datetime, timedelta

from common.text import some
from iam.models import IamRole
from reviews import last_use
from reviews.checks.facts import Facts
from reviews.grant import Grant
from reviews.last_use import IAM_TRACKS, Use

_NOT_RECORDED = "The last use of some roles is not known. Sync it, or import a whole, new dump."
_TOO_SHORT = "The sign-ins that have been read do not yet reach back as far as the settings ask."


def check_roles(facts: Facts) -> None:
    kind, limit = "dormant_role", timedelta(facts.settings.role_idle_days)
    readable = facts.readable(["roles"], "Its roles were not read in full.", kind)
    stores = {each.pk: (each.account_id, each.as_of("roles") or facts.now) for each in readable}
    # Service-linked roles and those of Identity Center are AWS's to delete.
    roles = IamRole.objects.filter(store__in=stores, service_name="").order_by()
    roles = roles.exclude(path__startswith="/aws-reserved/")
    fields = ("pk", "store", "name", "create_date", "last_used_date", "is_use_recorded")
    for pk, store, name, created, used, is_recorded in roles.values_list(*fields):
        (account, as_of), subject = stores[store], f"role {name}"
        if (used or created) and as_of - (used or created) <= limit:
            continue
        if used:
            use = f"It was last used on {used:%Y-%m-%d}"
        elif not (is_recorded and created):
            facts.doubt(kind, account, subject)
            facts.partly_unknown[account][_NOT_RECORDED] = [kind]
            continue
        elif as_of - created <= IAM_TRACKS:
            use = f"It has not been used since it was made on {created:%Y-%m-%d}"
        elif limit <= IAM_TRACKS:
            use = f"It has not been used in the {IAM_TRACKS.days} days that IAM tracks"
        else:
            facts.doubt(kind, account, subject)
            continue
        facts.report(kind, account, subject, f"{use}, as of {as_of:%Y-%m-%d}.", identity_id=pk)


def check_levels(facts: Facts) -> None:
    """One finding for each person, account and permission set, however many grants give it."""
    uses: dict[tuple[str, str, str], list[Use]] = defaultdict(list)
    for use in last_use.of_grants(facts.grants).values():
        grant = use.grant
        uses[_subject(grant), grant.account_id, grant.permission_set.lower()].append(use)
    limit = last_use.idle_limit(facts.settings.access_idle_days)
    given = last_use.Arrivals({each[0].grant.store for each in uses.values()})
    for each in uses.values():
        _check_level(facts, each, given, limit)


def _subject(grant: Grant) -> str:
    return grant.email or grant.user_name


def _check_level(facts: Facts, uses: list[Use], given: last_use.Arrivals, limit: timedelta) -> None:
    kind, grants = "unused_access", [each.grant for each in uses]
    account, subject, level = grants[0].account_id, _subject(grants[0]), grants[0].permission_set
    used_at = max(filter(None, (each.last_used_at for each in uses)), default=None)
    as_of = min((each.covered.end for each in uses if each.covered), default=facts.now)
    if any(when and as_of - when < limit for when in (used_at, given.earliest(grants))):
        return
    idle = [period for each in uses if (period := each.idle) and each.grant.is_current]
    if len(idle) < len(uses) or as_of - (since := max(each.start for each in idle)) < limit:
        reason = next((each.doubt for each in uses if each.doubt), _TOO_SHORT)
        facts.doubt(kind, account, subject, level)
        facts.partly_unknown[account][reason] = [kind]
        return
    held = some(sorted(each.description for each in grants), 10)
    facts.report(
        kind,
        account,
        subject,
        f"{_no_sign_in(since, as_of, used_at)} AWS has: {held}.",
        about=level.lower(),
        email=grants[0].email,
        level=level,
        through=grants,
    )


def _no_sign_in(since: datetime, as_of: datetime, used_at: datetime | None) -> str:
    if used_at == since:
        return f"It was last used on {since:%Y-%m-%d}, as of {as_of:%Y-%m-%d}."
    return f"CloudTrail has no sign-in to it from {since:%Y-%m-%d} to {as_of:%Y-%m-%d}."
