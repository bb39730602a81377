"""Writes what the checks found: opens, changes and closes findings, and follows revocations."""

import json
from typing import Any
from uuid import UUID, uuid4

from django.db import connections

from common.database.batches import batches
from common.database.bulk import insert_rows
from reviews.checks.facts import Facts, Found
from reviews.models import Finding, ReviewSettings, Revocation
from reviews.services import acceptances, announcing


def store(facts: Facts, administrator_levels: dict[str, list[str]]) -> None:
    """Call it in a transaction that holds the client's lock on findings."""
    _store_findings(facts)
    _store_revocations(facts)
    _store_summary(facts, administrator_levels)


def _store_findings(facts: Facts) -> None:
    new, unknown, described = dict(facts.found), [], []
    changed: announcing.Findings = {}
    worsened: announcing.Findings = {}
    gone: announcing.Findings = {}
    reopened: announcing.Findings = {}
    waiting = acceptances.DormantAcceptances(facts.client_id)
    current = Finding.objects.filter(client=facts.client_id, closed_at=None).order_by()
    current = current.filter(account_id__in=facts.only) if facts.only else current
    accepted = set(current.filter(acceptances.lasting()).values_list("pk", flat=True))
    rows = current.values_list("pk", "key", "is_unknown", *Found._fields)
    # The rows are streamed, so nothing is written until the last has been read.
    for pk, key, was_unknown, *values in rows.iterator():
        stored, found = Found(*values), new.get(key)
        if not found:
            if facts.is_in_doubt(stored):
                if not was_unknown:
                    unknown.append(pk)
                continue
        elif found.holders != stored.holders:
            if pk in accepted and acceptances.covers(stored.holders, found.holders):
                found = _as_accepted(found, stored.holders)
            elif pk in accepted or waiting.find(key, found):
                # The name now belongs to another user or role. Close this finding, so that the new
                # one gets its own and no acceptance passes between them.
                found = None
        if not found:
            gone[pk] = stored
            if pk in accepted:
                waiting.add(pk, key, stored.topic, stored.holders)
            continue
        del new[key]
        if found.rank < stored.rank and pk not in accepted:
            worsened[pk] = found
        if was_unknown or found._replace(topic=stored.topic, holders=stored.holders) != stored:
            changed[pk] = found
        elif found != stored:
            described.append((found.topic, found.holders, _stored_id(pk)))
    for pk, found in changed.items():
        _update(facts, pk, found)
    for part in batches(gone):
        Finding.objects.filter(pk__in=part).update(
            closed_at=facts.now, is_unknown=False, updated_at=facts.now
        )
    for part in batches(unknown):
        Finding.objects.filter(pk__in=part).update(is_unknown=True, updated_at=facts.now)
    for key, found in list(new.items()):
        if earlier := waiting.find(key, found):
            found = _as_accepted(new.pop(key), waiting.take(earlier))
            _update(facts, earlier, found, key=key, closed_at=None)
            if not gone.pop(earlier, None):
                reopened[earlier] = found
    if described:
        _describe(described)
    added = _insert(facts, new)
    announcing.announce(facts.client_id, opened=added | reopened, closed=gone)
    announcing.alert(facts.client_id, added | worsened)


def _store_summary(facts: Facts, administrator_levels: dict[str, list[str]]) -> None:
    """What is recorded of the accounts that were not checked stays as it is."""
    settings = ReviewSettings.objects.filter(client=facts.client_id)
    by_account: dict[str, dict[str, Any]] = {
        "unknown": facts.all_unknown,
        "unknown_holders": facts.provider.unknown,
        "administrator_levels": administrator_levels,
    }
    stored = settings.values(*by_account).first() or {}
    values: dict[str, Any] = {"refreshed_at": facts.now}
    for name, new in by_account.items():
        kept = {a: value for a, value in stored.get(name, {}).items() if not facts.is_checked(a)}
        values[name] = kept | {a: value for a, value in new.items() if facts.is_checked(a)}
    if not facts.only:
        values["fully_refreshed_at"] = facts.now
    settings.update(**values)


def _describe(rows: list[tuple[Any, ...]]) -> None:
    """In plain SQL: the first refresh after an upgrade may record the holders of every finding."""
    with connections["default"].cursor() as cursor:
        cursor.executemany(
            "UPDATE reviews_finding SET topic = %s, holders = %s WHERE id = %s", rows
        )


def _stored_id(value: UUID | None) -> UUID | str | None:
    return value.hex if value and connections["default"].vendor == "sqlite" else value


def _as_accepted(found: Found, holders: str | None) -> Found:
    """An accepted finding keeps every user or role it was accepted for, even those now missing."""
    return found if holders is None else found._replace(holders=holders)


def _update(facts: Facts, pk: UUID, found: Found, **more: Any) -> None:
    Finding.objects.filter(pk=pk).update(
        **found._asdict(), **more, is_unknown=False, updated_at=facts.now
    )


def _store_revocations(facts: Facts) -> None:
    for part in batches(facts.overruled):
        Revocation.objects.filter(pk__in=part).delete()
    for seen_in, ids in facts.sightings.items():
        for part in batches(ids):
            Revocation.objects.filter(pk__in=part, updated_at__lte=facts.now).update(
                seen_in=seen_in
            )


def _insert(facts: Facts, new: dict[str, Found]) -> announcing.Findings:
    """In plain SQL: a first refresh may add 200,000 rows, under SQLite's only write lock."""
    database = connections["default"]
    now = database.ops.adapt_datetimefield_value(facts.now)
    fixed = {
        "client_id": _stored_id(facts.client_id),
        "created_at": now,
        "updated_at": now,
        "is_unknown": False,
        "accepted_reason": "",
        "accepted_by": "",
    }
    columns = ", ".join(f'"{name}"' for name in ("id", "key", *Found._fields, *fixed))
    added: announcing.Findings = {}
    for keys in batches(new):
        rows = []
        for key in keys:
            added[pk := uuid4()] = new[key]
            rows.append((_stored_id(pk), key, *_as_columns(new[key]), *fixed.values()))
        insert_rows(Finding._meta.db_table, columns, rows)
    return added


def _as_columns(found: Found) -> list[Any]:
    path = json.dumps(found.path) if found.path else "[]"
    stored = {"identity_id": _stored_id(found.identity_id), "path": path}
    return list((found._asdict() | stored).values())
