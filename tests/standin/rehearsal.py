"""Runs one account's sync again and again, each time with one call failing, and undoes it."""

import copy
from typing import NamedTuple

from botocore.client import BaseClient
from django.apps import apps
from django.db import connection, transaction

from accounts import hooks
from accounts.services import lifecycle, syncing
from accountsite.standin import DENIED, EMPTY, MALFORMED, THROTTLED, shapes
from iam.models import Store
from reviews import grants
from reviews.services import refreshing

# What any sync writes about itself, and what records that something is unknown.
_BOOKKEEPING_MODELS = {
    *("Reading", "ReadingChange", "SyncRun", "RefreshRequest", "ReviewSettings"),
    *("AccessFeed", "ReadPeriod"),
    # Cells turn unknown. One is a difference only through a finding, and those are compared.
    *("MatrixAccount", "MatrixCell"),
}
_BOOKKEEPING_COLUMNS = {
    *("updated_at", "read_at", "last_sync", "external_id_checked_at", "revision", "end"),
    *("coverage", "resource_coverage", "unread_regions", "problem", "is_unknown"),
}
# Errors that AWS documents and botocore does not list.
_UNLISTED = {"GetBucketPolicy": ["NoSuchBucketPolicy", "NoSuchBucket"]}


class Case(NamedTuple):
    # Empty for the calls that every sync begins with.
    step: str
    service: str
    operation: str
    code: str
    reason: str = ""
    # The region and parameters of the only call that fails. Otherwise they all do.
    only: tuple | None = None

    @property
    def name(self):
        return f"{self.service}:{self.operation}", self.reason or self.code

    def __str__(self):
        which = " (its last call only)" if self.only else ""
        return f"{self.service}:{self.operation}{which} {self.code} {self.reason}".strip()


def ways_to_fail(service, operation):
    """Codes, each with a Reason or none."""
    for code in (DENIED, THROTTLED, "InternalFailure", EMPTY, MALFORMED):
        yield code, ""
    yield from ((code, "") for code in _UNLISTED.get(operation, []))
    for shape in shapes.operation_model(service, operation).error_shapes:
        yield shape.error_code, ""
        reasons = getattr(shape.members.get("Reason"), "enum", [])
        yield from ((shape.error_code, each) for each in reasons if each.startswith("KMS"))


def rows_of(*labels):
    """Each model's rows, without their bookkeeping. In plain SQL, which is ten times as fast."""
    found = {}
    with connection.cursor() as cursor:
        for model in (m for label in labels for m in apps.get_app_config(label).get_models()):
            if not model._meta.proxy and model.__name__ not in _BOOKKEEPING_MODELS:
                cursor.execute(f"SELECT * FROM {model._meta.db_table}")
                names = [column[0] for column in cursor.description]
                found[model.__name__] = {
                    (name, str(row[names.index("id")]), str(value))
                    for row in cursor.fetchall()
                    for name, value in zip(names, row, strict=True)
                    if name not in _BOOKKEEPING_COLUMNS
                }
    return found


def differing(before, after):
    return {name for name in before if before[name] != after[name]}


class Rehearsal:
    MESSAGE = "This is what AWS said."

    def __init__(self, standin, account, actor, monkeypatch):
        self.standin, self.account, self.actor = standin, account, actor
        self.steps, self.case = dict(hooks.SYNC_STEPS), None
        self.monkeypatch = monkeypatch
        self._keep_connection()
        self._replay_replies()
        self._conclusions = {}

    def _keep_connection(self):
        """Making clients would be most of each case's time."""
        make, kept = syncing.Connection, []

        def connect(account, *arguments, **options):
            if not kept or (self.case and self.case.operation == "AssumeRole"):
                kept.append(make(account, *arguments, **options))
                return kept[-1]
            kept[0].account = account
            return kept[0]

        self.monkeypatch.setattr(syncing, "Connection", connect)

    def _replay_replies(self):
        """In a case, only the operation that fails is sent again."""
        send, replies = BaseClient._make_api_call, {}

        def call(client, operation, params):
            key = client.meta.service_model.service_name, client.meta.region_name, operation
            key += (repr(params),)
            if not self.case or self.case.operation == operation or key not in replies:
                reply = send(client, operation, params)
                if self.case:
                    return reply
                replies[key] = reply
            return copy.deepcopy(replies[key])

        self.monkeypatch.setattr(BaseClient, "_make_api_call", call)

    def sync(self, *steps):
        self.monkeypatch.setattr(hooks, "SYNC_STEPS", {s: self.steps[s] for s in steps if s})
        run = lifecycle.sync(self.actor, self.account)
        syncing.run(run)
        run.refresh_from_db()
        return run

    def cases(self):
        """Sync each step in good health, and find in the record what it calls."""
        cases, at_start = [], set()
        for step in ["", *self.steps]:
            self.standin.calls.clear()
            self.sync(step)
            made = {}
            for call in self.standin.calls:
                if not (step and (call.service, call.operation) in at_start):
                    made.setdefault((call.service, call.operation), []).append(call)
            at_start = at_start or set(made)
            for name, calls in made.items():
                every = [Case(step, *name, *way) for way in ways_to_fail(*name)]
                cases += every
                if calls[1:] and name[1] not in ("AssumeRole", "LookupEvents"):
                    last = max(((each.region, each.params) for each in calls), key=repr)
                    cases += [each._replace(only=last) for each in every if _may_hide(each.code)]
        return cases

    def remember(self):
        self.rows = self._rows()
        self.conclusions = self._conclude()

    def _rows(self):
        return rows_of("accounts", "iam", "memberships")

    def _conclude(self):
        """Findings and decisions, and the grants that a campaign's evidence says are in AWS."""
        client = self.account.client_id
        refreshing.request(client)
        refreshing.refresh(client)
        held = {each.reference for each in grants.actual(grants.mirrors([client]))}
        return {**rows_of("reviews"), "grants": held}

    def attempt(self, case):
        """Returns the run, the code that was sent, the unknown parts, and the changed models."""
        region, params = case.only or (None, None)
        self.case, self.standin.faults, self.standin.calls = case, [], []
        fault = self.standin.fail(
            case.service,
            case.operation,
            case.code,
            self.MESSAGE,
            region=region,
            when=params.__eq__ if case.only else None,
            **({"Reason": case.reason} if case.reason else {}),
        )
        with transaction.atomic():
            run = self.sync(case.step)
            assert fault.hits, f"{case} was not called."
            coverage = Store.objects.get(account_id=self.account.account_id).coverage
            unknown = {part: each["problem"] for part, each in coverage.items() if each["problem"]}
            changed = differing(self.rows, self._rows())
            # With the same rows and the same parts unknown, the checks conclude the same.
            if not changed and (key := frozenset(unknown)) not in self._conclusions:
                self._conclusions[key] = differing(self.conclusions, self._conclude())
            transaction.set_rollback(True)
        code = next(
            c.error for c in self.standin.calls[::-1] if c.operation == case.operation and c.error
        )
        return run, code, unknown, changed or self._conclusions[key]


def _may_hide(code):
    return code in (DENIED, EMPTY) or "NotFound" in code or "NoSuch" in code
