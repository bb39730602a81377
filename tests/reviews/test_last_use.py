from datetime import timedelta

import pytest
from django.utils import timezone

from accountsite.standin import DENIED, EMPTY, MANAGEMENT
from iam.models import CoveredPeriod, LastUse, ReadingChange
from iam.sync import usage
from tests.reviews.conftest import MEMBER

ANN, BOB = "ann@acme.example", "bob@acme.example"
DAY = timedelta(days=1)


@pytest.fixture
def now():
    return timezone.now().replace(microsecond=0)


@pytest.fixture
def sign_in(standin, center):
    """Ann and Bob hold Admin and ReadOnly in the member account."""
    users = {each: center.add_user(each) for each in (ANN, BOB)}
    group = center.add_group("Staff", members=list(users.values()))
    for name in ("Admin", "ReadOnly"):
        center.assign(MEMBER, center.add_permission_set(name), group)

    def sign_in(email, level, when, account=MEMBER, **more):
        standin.trail.sign_in(center, users[email], account, level, when, **more)
        return standin.trail.events[MANAGEMENT, center.region][-1]

    return sign_in


@pytest.fixture
def uses(api):
    def uses(field="state"):
        listed = api.get(f"account-access/{MEMBER}/").json()["last_use"]
        return {f"{each['email'][:3]} {each['level']}": each[field] for each in listed}

    return uses


def stamp(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def test_each_level_is_shown_as_used_or_not_with_its_dates(
    api, web, admin, standin, connect, read_center, sign_in, uses, now
):
    standin.page_size, standin.empty_pages = 2, True
    for days in (40, 30, 20):
        sign_in(ANN, "Admin", now - days * DAY)
    sign_in(ANN, "Admin", now - 5 * DAY, name="Federate")
    sign_in(ANN, "ReadOnly", now - DAY, account=MANAGEMENT)
    sign_in(BOB, "Admin", now - DAY)["errorCode"] = "Forbidden"
    assert read_center(connect())["status"] == "done"
    unused = dict.fromkeys(["ann ReadOnly", "bob Admin", "bob ReadOnly"], "not_used")
    assert uses() == {"ann Admin": "used", **unused}
    assert uses("last_used_at")["ann Admin"] == stamp(now - 5 * DAY)
    assert len(api.get(f"people/{ANN}/").json()["last_use"]) == 2
    since = uses("covered_from")["ann ReadOnly"][:10]
    for page in (f"people/{ANN}", f"accounts/{MEMBER}"):
        shown = web.get(f"/admin/look-up/{page}/").text
        assert f"Last used {now - 5 * DAY:%Y-%m-%d}, as of" in shown
        assert f"Not used since {since}, as of" in shown
    api.create("review-campaigns/", name="Q", account_ids=[MEMBER], reviewers=[admin.pk])
    assert sum("not used since" in each["grant"] for each in api.results("review-items/")) == 3


@pytest.mark.slow
def test_a_later_reading_takes_what_is_new_or_late_and_keeps_the_rest(
    standin, connect, read_center, sign_in, uses, now
):
    account = connect()
    sign_in(ANN, "Admin", now - 80 * DAY)
    read_center(account)
    since = uses("covered_from")
    standin.trail.events.clear()
    standin.calls.clear()
    sign_in(BOB, "Admin", now - timedelta(minutes=20))
    read_center(account)
    asked = [each.params for each in standin.calls if each.operation == "LookupEvents"]
    assert [each["EndTime"] - each["StartTime"] < 2 * 3600 for each in asked] == [True, True]
    assert uses("last_used_at")["ann Admin"] == stamp(now - 80 * DAY)
    assert (uses()["bob Admin"], uses("covered_from")) == ("used", since)
    assert not ReadingChange.objects.filter(kind=LastUse._meta.verbose_name).exists()


@pytest.mark.slow
def test_a_long_history_is_read_in_turns_and_is_unknown_until_whole(
    standin, connect, read_center, sign_in, uses, now, monkeypatch
):
    monkeypatch.setattr(usage, "MOST_CALLS", 4)
    account, standin.page_size = connect(), 2
    for days in range(1, 8):
        sign_in(ANN, "Admin", now - days * DAY)
    sign_in(BOB, "Admin", now - 50 * DAY, name="Federate")
    sign_in(BOB, "ReadOnly", now - 60 * DAY)
    assert usage.UNFINISHED in read_center(account)["error"]
    assert standin.count("cloudtrail", "LookupEvents") == 4
    assert (uses()["ann ReadOnly"], uses()["bob ReadOnly"]) == ("unknown", "unknown")
    assert (uses("doubt")["ann Admin"], uses("doubt")["bob Admin"]) == ("", usage.UNFINISHED)
    read_center(account)
    assert read_center(account)["status"] == "done"
    assert (uses()["ann ReadOnly"], uses()["bob ReadOnly"]) == ("not_used", "used")
    assert uses("last_used_at")["ann Admin"] == stamp(now - DAY)


def test_a_gap_is_never_counted_as_covered(standin, connect, read_center, sign_in, uses, now):
    account = connect()
    sign_in(ANN, "Admin", now - DAY)
    read_center(account)
    # As if that reading were 100 days old, and the last.
    CoveredPeriod.objects.update(key="old", start=now - 189 * DAY, end=now - 100 * DAY)
    LastUse.objects.update(used_at=now - 101 * DAY)
    standin.trail.events.clear()
    read_center(account)
    assert uses("covered_from")["bob Admin"] >= stamp(now - usage.HISTORY)
    assert uses("last_used_at")["ann Admin"] == stamp(now - 101 * DAY)
    assert "only in part" in uses("doubt")["ann Admin"]


@pytest.mark.parametrize("fault", [DENIED, EMPTY])
def test_a_failed_reading_makes_nothing_unused_and_loses_nothing(
    standin, connect, read_center, sign_in, uses, now, fault
):
    account = connect()
    sign_in(ANN, "Admin", now - DAY)
    read_center(account)
    standin.fail("cloudtrail", "LookupEvents", fault, after=1)
    read_center(account)
    assert (uses()["ann Admin"], uses()["bob Admin"]) == ("used", "unknown")
    assert "LookupEvents" in uses("doubt")["bob Admin"]


def test_a_sign_in_that_names_nobody_may_be_anyones(connect, read_center, sign_in, uses, now):
    del sign_in(ANN, "Admin", now - 9 * DAY)["userIdentity"]["onBehalfOf"]
    read_center(connect())
    assert (uses()["bob Admin"], uses()["bob ReadOnly"]) == ("unknown", "not_used")


@pytest.mark.slow
def test_only_the_owners_trail_counts(standin, center, connect, read_center, sign_in, uses):
    center.delegates.add(MEMBER)
    assert read_center(connect(MEMBER))["status"] == "done"
    assert standin.count("cloudtrail", "LookupEvents") == 0
    assert set(uses().values()) == {"unknown"}
    read_center(connect())
    assert set(uses().values()) == {"not_used"}


def test_a_sign_in_through_a_replica_counts(
    standin, center, connect, read_center, sign_in, uses, now
):
    center.replicas = ["us-east-1"]
    sign_in(ANN, "Admin", now - DAY)
    standin.trail.add(
        MANAGEMENT, "us-east-1", standin.trail.events[MANAGEMENT, center.region].pop()
    )
    read_center(connect())
    assert (uses()["ann Admin"], uses()["bob Admin"]) == ("used", "not_used")
