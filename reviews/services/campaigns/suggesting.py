"""What a reviewer is advised to do with a row, and why. Advice to revoke rests on known facts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from django.utils import timezone

from common.text import some
from reviews.models.campaign_choices import Novelty, RowKind, RowVerdict, Suggestion, Usage
from reviews.models.campaigns import CampaignRow

_LONG_AGO = timedelta(days=90)
_UNUSED = "It has gone unused for longer than the settings allow."


@dataclass
class Signs:
    """What bears on the advice, and is not stored on the row."""

    is_current: bool
    # The person may hold more in this account than could be read.
    has_gaps: bool = False
    holds_nothing: bool = False
    is_disabled: bool = False
    is_service_account: bool = False
    was_revoked: bool = False
    # The grants whose revocation still stands and, if that is all that is held, its reason.
    revoked: list[str] = field(default_factory=list)
    revocation: str = ""
    # The levels that are held, and that no mapping gives.
    unmapped: list[str] = field(default_factory=list)
    # Set if it is mapped, and no mapping has started.
    starts_on: date | None = None
    trusts_outsiders: bool = False
    is_our_connection: bool = False


def suggest(row: CampaignRow, signs: Signs) -> tuple[str, str]:
    if signs.is_our_connection:
        return Suggestion.LOOK, "Accountsite reads the account through this role, and needs it."
    if reason := _why_revoke(row, signs):
        return Suggestion.REVOKE, reason
    if doubts := list(_doubts(row, signs)):
        return Suggestion.LOOK, " ".join(doubts)
    return Suggestion.KEEP, " ".join(_comforts(row))


def _why_revoke(row: CampaignRow, signs: Signs) -> str:
    if signs.is_disabled:
        return "The person is disabled."
    if not signs.is_current or signs.holds_nothing:
        return ""
    if signs.revocation:
        return f"{signs.revocation} It is still there."
    if signs.was_revoked and (row.is_intended is False or row.kind == RowKind.ROLE):
        return "It was revoked last time, and is still there."
    return _UNUSED if row.use == Usage.UNUSED and not signs.has_gaps else ""


def _doubts(row: CampaignRow, signs: Signs) -> Iterator[str]:
    if not signs.is_current:
        yield "This is what was last known: it could not be read again."
    if signs.revoked:
        yield f"Revoked earlier, and not known to be gone: {some(signs.revoked)}."
    if signs.starts_on:
        yield f"Its mapping starts on {signs.starts_on}."
    yield from _doubts_of_kind(row, signs)
    if row.is_administrator:
        yield "It gives an administrator's powers."
    if row.findings:
        yield f"Open findings: {some([each['title'] for each in row.findings])}."
    was_refused = row.previous_decision in (RowVerdict.REVOKE, RowVerdict.MIXED)
    if was_refused or row.novelty in (Novelty.NEW, Novelty.NEW_LEVEL):
        yield row.novelty_detail
    if row.use == Usage.UNUSED:
        yield f"{_UNUSED} Other access in this account could not be read."
    elif row.last_used_at and timezone.now() - row.last_used_at > _LONG_AGO:
        yield f"It was last seen in use over {_LONG_AGO.days} days ago."


def _doubts_of_kind(row: CampaignRow, signs: Signs) -> Iterator[str]:
    if row.kind == RowKind.GROUP:
        if row.previous_decision != RowVerdict.KEEP:
            yield "It gives access to whoever is in the group, now or later."
    elif row.kind == RowKind.ROLE:
        if signs.trusts_outsiders:
            yield "Someone outside can assume it."
        if row.use == Usage.UNKNOWN:
            yield "It may not be in use."
    elif row.kind == RowKind.USER:
        if not signs.is_service_account:
            yield "Nobody is known to own it."
        elif row.use == Usage.UNKNOWN:
            yield "It is a service account that may not be in use."
    elif signs.holds_nothing and signs.has_gaps:
        yield "It is mapped, but what the person holds in AWS could not be read in full."
    elif signs.holds_nothing:
        yield "It is mapped, but the person holds nothing there."
    elif row.is_intended is None:
        yield "Whether it is intended is not known: a mapped group's members could not be read."
    elif signs.unmapped:
        yield f"No mapping gives {some(signs.unmapped, 10)}."


def _comforts(row: CampaignRow) -> Iterator[str]:
    if row.kind == RowKind.USER:
        yield "It is a service account, with no open finding."
    else:
        yield "It is intended, with no open finding." if row.is_intended else "No finding is open."
    if row.previous_decision == RowVerdict.KEEP:
        yield "It was kept last time."
