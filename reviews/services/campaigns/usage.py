"""When a row's access was last used. It is called unused only if all of it is known to be."""

from datetime import datetime, timedelta
from typing import NamedTuple

from iam.models import IamUser
from iam.services import credentials
from reviews import last_use
from reviews.checks.facts import Facts
from reviews.grant import Grant
from reviews.last_use import day_of
from reviews.models.campaign_choices import Usage
from reviews.models.campaigns import CampaignRow, Source
from reviews.services.campaigns.trusts import Trust

# A reading older than this does not show that something is still unused.
_FRESH = timedelta(days=30)
# No use of these is recorded. Each is a part of a mirror, and a relation of a user.
_UNTRACKED = {
    "ssh_keys": "ssh_public_keys",
    "signing_certificates": "signing_certificates",
    "service_credentials": "service_specific_credentials",
}


class Sighting(NamedTuple):
    last_used_at: datetime | None = None
    # Set only if it is certain that there was no use for as long as the settings allow.
    idle_since: datetime | None = None
    # The time up to which every use is known.
    as_of: datetime | None = None


class Sightings:
    def __init__(self, facts: Facts) -> None:
        self._facts, self._settings = facts, facts.settings
        self._sign_ins = last_use.of_grants(facts.grants)
        self._arrivals = last_use.Arrivals({each.grant.store for each in self._sign_ins.values()})
        users = IamUser.objects.filter(store__in=facts.checked).order_by()
        self._held = credentials.held_by(users)
        self._untracked = {
            pk
            for relation in _UNTRACKED.values()
            for pk in users.filter(**{f"{relation}__isnull": False}).values_list("pk", flat=True)
        }

    def of_grant(self, grant: Grant) -> Sighting:
        seen = self._of_user(grant) if grant.source == Source.IAM_USER else self._of_level(grant)
        return seen if grant.is_current else Sighting(seen.last_used_at)

    def of_role(self, trust: Trust) -> Sighting:
        role, as_of = trust.role, trust.store.as_of("roles")
        used, made = role.last_used_date, role.create_date
        if not (as_of and (used or (role.is_use_recorded and made))):
            return Sighting(used)
        since = used or max(filter(None, (made, as_of - last_use.IAM_TRACKS)))
        return self._judge(used, since, as_of, timedelta(self._settings.role_idle_days))

    def _of_level(self, grant: Grant) -> Sighting:
        if not (use := self._sign_ins.get(grant.reference)):
            return Sighting()
        if use.doubt or not use.idle:
            return Sighting(use.last_used_at)
        limit = last_use.idle_limit(self._settings.access_idle_days)
        since = max(filter(None, (use.idle.start, self._arrivals.earliest([grant]))))
        return self._judge(use.last_used_at, since, use.idle.end, limit)

    def _of_user(self, grant: Grant) -> Sighting:
        if not (held := self._held.get(grant.user_id)):
            return Sighting()
        used = _latest(held.password_last_used, *(key.last_used for key in held.keys))
        known_until = [grant.store.as_of("access_keys"), *(key.as_of for key in held.keys)]
        if held.has_password is not False:
            known_until.append(held.password_as_of if held.has_password else None)
        since = _latest(used, held.password_set, *(key.created for key in held.keys))
        is_tracked = grant.store.knows(*_UNTRACKED) and grant.user_id not in self._untracked
        if not (since and is_tracked and all(known_until)):
            return Sighting(used)
        days = max(self._settings.key_idle_days, self._settings.password_idle_days)
        return self._judge(used, since, min(filter(None, known_until)), timedelta(days))

    def _judge(
        self, used: datetime | None, since: datetime, as_of: datetime, limit: timedelta
    ) -> Sighting:
        if self._facts.now - as_of > _FRESH:
            return Sighting(used)
        return Sighting(used, since if as_of - since >= limit else None, as_of)


def describe(row: CampaignRow, seen: list[Sighting]) -> None:
    """`seen` has one sighting for each way in that the row gives."""
    row.last_used_at = used = _latest(*(each.last_used_at for each in seen))
    is_whole = bool(seen) and all(each.as_of for each in seen)
    as_of = day_of(min(each.as_of for each in seen if each.as_of)) if is_whole else ""
    if is_whole and all(each.idle_since for each in seen):
        since = max(each.idle_since for each in seen if each.idle_since)
        row.use, row.use_detail = Usage.UNUSED, f"Not used since {day_of(since)}, as of {as_of}."
    elif used:
        doubt = f", as of {as_of}." if is_whole else " or later: not every use is known."
        row.use, row.use_detail = Usage.USED, f"Last used on {day_of(used)}{doubt}"
    elif is_whole:
        row.use_detail = f"No use is recorded as of {as_of}, but it is too early to tell."
    else:
        row.use_detail = "Its last use is not known."


def _latest(*moments: datetime | None) -> datetime | None:
    return max(filter(None, moments), default=None)
