"""Slow readings are spread over the schedule's rounds, and none is put off for long."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from accounts import turns
from accounts.models import SyncRun
from accounts.tasks import sync_due_accounts
from accountsite.standin import MANAGEMENT, large
from iam.models import ResourcePolicy, Store
from tests.accounts.helpers import path_of

pytestmark = pytest.mark.iam_sync

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
MEMBER = "200000000000"


@pytest.fixture
def sync_at(standin, work, monkeypatch, settings):
    """Runs a scheduled round, this long after one of the member's daily turns."""
    settings.SYNC_MINUTES = 0
    turn = turns.latest(MEMBER, turns.DAY, timezone.now()) + turns.DAY

    def sync(later):
        start, real_start = turn + later, datetime.now(UTC)
        monkeypatch.setattr(timezone, "now", lambda: start + (datetime.now(UTC) - real_start))
        standin.calls.clear()
        sync_due_accounts.call_local()
        work()
        run = SyncRun.objects.first()
        assert run.status == "done" and run.created_at >= start
        return run.is_full, bool(standin.count("s3", "ListBuckets"))

    return sync


@pytest.fixture
def member(standin, connect):
    large.fill(standin, accounts=2, people=2, permission_sets=1, assignments=2)
    standin.accounts[MEMBER].regions = ["us-east-1"]
    return connect(MEMBER)


def test_each_hour_of_a_day_holds_about_a_24th_of_the_accounts():
    now = timezone.now()
    ids = [str(200_000_000_000 + n) for n in range(2400)]
    hours = Counter(turns.latest(each, turns.DAY, now).hour for each in ids)
    assert len(hours) == 24 and max(hours.values()) < 135
    turn = turns.latest(MANAGEMENT, turns.DAY, now)
    assert now - turns.DAY < turn <= now
    assert turns.latest(MANAGEMENT, turns.DAY, turn - MINUTE) == turn - turns.DAY


@pytest.mark.slow
def test_the_first_sync_after_a_turn_reads_what_the_others_skip(member, sync_at):
    assert sync_at(-HOUR) == (True, True)
    assert sync_at(MINUTE) == (True, True)
    assert sync_at(5 * HOUR) == (False, False)
    assert sync_at(23 * HOUR) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("then", ["its turn", "asked", "a short queue"])
def test_a_long_queue_puts_off_the_first_reading(member, sync_at, api, work, monkeypatch, then):
    monkeypatch.setattr("accounts.services.syncing._LONG_QUEUE", -1)
    assert [sync_at(-2 * HOUR), sync_at(-HOUR)] == [(True, False), (False, False)]
    mirror = Store.objects.get()
    assert mirror.knows("users") and not mirror.knows(ResourcePolicy.part)
    if then == "asked":
        api.post(f"{path_of(member)}sync/")
        work()
    elif then == "its turn":
        sync_at(MINUTE)
    else:
        monkeypatch.setattr("accounts.services.syncing._LONG_QUEUE", 0)
        sync_at(-MINUTE)
    assert Store.objects.get().knows(ResourcePolicy.part)


@pytest.mark.slow
def test_only_full_syncs_ask_for_what_aws_keeps_from_a_member(standin, member, sync_at):
    def asked():
        return {call.service for call in standin.calls} & {"organizations", "sso-admin"}

    sync_at(MINUTE)
    before = Store.objects.get()
    sync_at(HOUR)
    assert not asked()
    after = Store.objects.get()
    assert after.organization == before.organization != {}
    assert not any(map(after.knows, ["scps", "rcps", "identity_center"]))
    sync_at(7 * HOUR)
    assert asked() == {"organizations", "sso-admin"}
