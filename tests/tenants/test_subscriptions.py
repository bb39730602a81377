from datetime import UTC, datetime

import pytest

from tenants.models import Device, Module, Zone
from tenants.tasks import renew_subscriptions
from tests.people import api_as, at, audited


def day(month, number):
    return datetime(2020, month, number, tzinfo=UTC)


@pytest.fixture
def module(db):
    return Module.objects.create(name="Energy").pk


def entitlement(api, module, place):
    return api.get("subscriptions/entitlement/", {"module": module, **at(place)}).json()


def test_status_follows_the_dates(api, estate, module, clock):
    term = {"start_date": day(2, 1), "end_date": day(3, 1), "status": "trial"}
    created = api.create("subscriptions/", module=module, **at(estate.mill), **term)
    path = f"subscriptions/{created['id']}/"
    for moment, status in [(day(1, 31), "scheduled"), (day(2, 1), "trial"), (day(3, 1), "expired")]:
        clock(moment)
        assert [each["status"] for each in api.results("subscriptions/", status=status)] == [status]
        assert api.results("subscriptions/", status="active") == []
        assert entitlement(api, module, estate.mill)["entitled"] == (status == "trial")
    assert api.patch(path, {"status": "scheduled"}).status_code == 400


@pytest.mark.parametrize(
    ("start", "end", "now", "term"),
    [
        (day(1, 1), day(2, 1), day(4, 15), ["2020-04-01", "2020-05-01"]),
        (day(1, 31), day(2, 29), day(3, 1), ["2020-02-29", "2020-03-31"]),
        (day(1, 1), day(1, 11), day(1, 25), ["2020-01-21", "2020-01-31"]),
    ],
)
def test_auto_renew_renews_with_no_gap(api, estate, module, clock, start, end, now, term):
    api.create(
        "subscriptions/",
        module=module,
        **at(estate.mill),
        start_date=start,
        end_date=end,
        auto_renew=True,
        is_trial=True,
    )
    clock(now)
    assert entitlement(api, module, estate.mill)["entitled"]
    renew_subscriptions.call_local()
    renew_subscriptions.call_local()
    (renewed,) = api.results("subscriptions/", status="active")
    assert [renewed["start_date"][:10], renewed["end_date"][:10]] == term
    assert audited("subscription.renewed").count() == 1


def test_a_building_has_its_own_quota_or_else_its_projects(api, estate, module):
    for place, devices in [(estate.north, 10), (estate.mill, 50)]:
        api.create("subscriptions/", module=module, **at(place), usage_quota={"devices": devices})
    quotas = [
        entitlement(api, module, place)["usage_quota"]
        for place in (estate.north, estate.dock, estate.mill, estate.barn)
    ]
    assert quotas == [{"devices": 10}, {"devices": 10}, {"devices": 50}, {}]
    assert "already has" in api.post("subscriptions/", {"module": module, **at(estate.mill)}).text
    bad = {"module": module, **at(estate.barn), "usage_quota": {"devices": "many"}}
    assert "must be a number" in api.post("subscriptions/", bad).text


def test_an_operator_keeps_the_catalogue(operator):
    api = api_as(operator)
    assert api.delete(f"modules/{api.create('modules/', name='Water')['id']}/").status_code == 204


def test_use_is_shown_against_the_quota_that_serves_the_building(api, web, estate, module):
    for n, building in enumerate([estate.mill, estate.mill, estate.dock, estate.barn]):
        Device.objects.create(building=building, name=f"Device {n}", type="hvac")
    Zone.objects.create(building=estate.dock, name="Quay")
    quota = {"devices": 2, "buildings": 2, "reports": 5}
    north = api.create("subscriptions/", module=module, **at(estate.north), usage_quota=quota)

    def use(place):
        answer = entitlement(api, module, place)
        return answer["usage"], answer["over_quota"]

    assert use(estate.dock) == ({"buildings": 2, "zones": 1, "devices": 3}, ["devices"])
    assert use(estate.barn) == ({}, [])
    page = web.get(f"/admin/tenants/subscription/{north['id']}/change/").text
    assert (page.count("Over quota"), page.count("Not counted here")) == (1, 1)

    api.create("subscriptions/", module=module, **at(estate.mill), usage_quota={"devices": 0})
    assert use(estate.mill) == ({"buildings": 1, "zones": 0, "devices": 2}, ["devices"])
    assert use(estate.north) == ({"buildings": 1, "zones": 1, "devices": 1}, [])
