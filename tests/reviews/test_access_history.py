import io
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from django.core.files.base import ContentFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.html import strip_tags

from accountsite.standin import MANAGEMENT
from iam.models import IamUser, SsoAssignment, Store
from iam.services import assignments
from iam.sync import identity_center as sso
from iam.sync.snapshot import Snapshot
from reviews.history import upkeep
from reviews.models.history import AccessFeed, AccessSpan, AuditMention, ReadPeriod
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, allow, dump, group, identity_center, policy, upload, user
from tests.people import add_person, api_as, browser_as
from tests.reviews.conftest import MEMBER

ANN, BOB, CY = "ann@acme.example", "bob@acme.example", "cy@acme.example"
PAGE = "/admin/access-history/"


def march(day, hour=12, second=0):
    return datetime(2025, 3, day, hour, 0, second, tzinfo=UTC)


def stamp(*when):
    return march(*when).isoformat().replace("+00:00", "Z")


@pytest.fixture
def read(acme, travel):
    def read(at, *users, **more):
        travel(at)
        upload(acme, dump(users, [group("Admins"), group("Readers")], **more))

    return read


@pytest.fixture
def on(api):
    def on(day, **about):
        query = {"day": f"2025-03-{day:02}", **(about or {"account_id": ACCOUNT})}
        response = api.get("access-history/", query)
        assert response.status_code == 200, response.content
        return response.json()

    return on


def held(answer, *more):
    return [(e["email"], e["level"], *(e[name] for name in more)) for e in answer["results"]]


def source(answer, name="iam_user"):
    return next(each for each in answer["coverage"] if each["held_through"] == name)


def test_a_day_has_what_was_held_for_any_part_of_it_and_says_what_is_in_doubt(
    read, on, travel, web
):
    read(march(2), user(ANN, ["Admins"]))
    read(march(3), user(ANN, ["Admins"]), user(BOB, inline=policy(allow())))
    read(march(3, second=1), user(ANN, ["Admins"]))
    read(march(6), user(ANN, ["Readers"]))
    travel(march(8))
    before = on(1)
    assert (before["is_known"], before["results"], before["count"]) == (False, None, None)
    assert (before["known_from"], before["time_zone"]) == (stamp(2), "UTC")
    assert "Not known." in web.get(PAGE, {"account": ACCOUNT, "day": "2025-03-01"}).text
    assert held(on(2), "is_certain") == [(ANN, "Admins", True), (BOB, "", False)]
    times = "is_own_policies", "absent_at", "first_seen_at", "last_seen_at", "gone_at"
    assert held(on(3, email=BOB), "is_certain", *times) == [
        (BOB, "", True, True, stamp(2), stamp(3), stamp(3), stamp(3, 12, 1))
    ]
    assert held(on(4), "is_certain") == [(ANN, "Admins", False), (ANN, "Readers", False)]
    assert held(on(7), "is_certain") == [(ANN, "Readers", False)]
    states = [source(on(day))["state"] for day in (1, 2, 3, 4, 6, 7)]
    assert states == ["not_known", "read", "read", "not_read", "read", "not_read"]
    assert source(on(3), "identity_center")["state"] == "not_known"
    page = web.get(PAGE, {"account": ACCOUNT, "day": "2025-03-04"}).text
    assert "after 2025-03-03 12:00:01by 2025-03-06 12:00:00" in strip_tags(page)


@pytest.mark.parametrize("kind", ["mappings/", "group-mappings/"])
def test_an_account_that_is_only_mapped_is_not_known(acme, api, web, read, on, kind):
    read(march(2), user(ANN))
    identity_center(acme, {"cy": CY})
    assert on(2, email=ANN)["is_complete"]
    who = {"email": BOB, "domain": "acme.example"} if kind == "mappings/" else {"group": "Ops"}
    api.create(kind, aws_account_id="999988887777", **who)
    answer = on(2, email=ANN)
    states = {e["state"] for e in answer["coverage"] if e["account_id"] == "999988887777"}
    assert (states, answer["is_complete"]) == ({"not_known"}, False)
    gap = "Access through IAM users is not known for that day, in 1 account: 999988887777."
    assert gap in answer["caveats"]
    page = web.get(PAGE, {"email": ANN}).text
    assert gap in page.partition("may be incomplete for 1 account. See why</summary>")[2]


def test_a_partial_reading_ends_nothing_and_is_owned_up_to(read, on):
    read(march(2), user(ANN), user(BOB))
    read(march(3), user(CY), IsTruncated=True, Marker="m")
    assert held(on(3), "gone_at") == [(ANN, "", None), (BOB, "", None), (CY, "", None)]
    assert source(on(3))["state"] == "not_read"
    assert "failed or was partial" in source(on(3))["notes"][-1]
    read(march(4), user(ANN), user(CY))
    assert held(on(4, email=BOB), "last_seen_at", "gone_at") == [(BOB, "", stamp(2), stamp(4))]


def test_an_unchanged_reading_touches_no_span_and_no_other_account(read, acme):
    upload(acme, dump([user(BOB, account=MEMBER)]))
    read(march(2), user(ANN))
    with CaptureQueriesContext(connection) as queries:
        read(march(3), user(ANN))
    sql = [each["sql"] for each in queries]
    assert not [each for each in sql if "reviews_accessspan" in each]
    assert len([e for e in sql if "reviews_accessfeed" in e or "reviews_readperiod" in e]) == 3
    assert ReadPeriod.objects.filter(feed__key=ACCOUNT).count() == 1


def test_identity_center_and_entitlements_through_a_failure(
    api, standin, center, connect, read_center
):
    def today():
        return api.get("access-history/", {"account_id": MEMBER}).json()

    ann, bob, management = center.add_user(ANN), center.add_user(BOB), connect()
    level = center.add_permission_set("Admin")
    center.assign(MEMBER, level, ann)
    center.assign(MEMBER, level, center.add_group("Ops", [bob]))
    center.add_entitlement(ann, f"arn:aws:iam::{MEMBER}:role/Deployer")
    read_center(management)
    lasting = [
        (ANN, "Admin", "identity_center", "", None),
        (ANN, "Deployer", "entitlement", "", None),
        (BOB, "Admin", "identity_center", "Ops", None),
    ]
    assert held(today(), "held_through", "group", "gone_at") == lasting
    center.unassign(MEMBER, level, ann)
    standin.fail("identitystore", "ListUsers", "AccessDeniedException")
    read_center(management)
    assert held(today(), "held_through", "group", "gone_at") == lasting
    assert "A reading of access through Identity Center failed that day." in today()["caveats"]
    assert Store.objects.get().account_id == MANAGEMENT


def test_provisioning_links_and_sheets_are_recorded_as_they_land(acme, api, read, on, travel):
    read(march(2), user("deploy"))
    identity_center(acme, {"ann": ANN})
    mirror, snapshot = Store.objects.get(), Snapshot(ACCOUNT)
    sso.add_user(snapshot, {"UserId": "cy", "UserName": "cy", "Emails": [{"Value": CY}]})
    assigned = {"AccountId": MEMBER, "PrincipalType": "USER", "PrincipalId": "cy"}
    sso.add_permission_set(snapshot, {"PermissionSetArn": "arn:p", "Name": "Admin"}, [assigned])
    for day, is_present in [(3, True), (4, False)]:
        travel(march(day))
        assignments.put(mirror, snapshot.rows, is_present)
    assert not SsoAssignment.objects.filter(account_id=MEMBER).exists()
    times = "absent_at", "first_seen_at", "last_seen_at", "gone_at"
    assert held(on(3, email=CY), *times) == [(CY, "Admin", stamp(3), stamp(3), stamp(4), stamp(4))]
    assert held(on(2, email=CY)) == []

    travel(march(5))
    link = api.create("user-links/", user=IamUser.objects.get().pk, email=BOB)
    travel(march(6))
    api.delete(f"user-links/{link['id']}/")
    travel(march(20))
    assert [len(held(on(day, email=BOB))) for day in (4, 5, 6, 7)] == [0, 1, 1, 0]

    for day, who in [(10, BOB), (12, CY)]:
        file = ContentFile(f"Person,Account,Role\n{who},{MEMBER},Okta".encode(), "okta.csv")
        api.post("provider-sheets/", {"file": file, "as_of": march(day).date()}, format="multipart")
    assert held(on(10, email=BOB), "is_certain", "how") == [
        (BOB, "Okta", True, "Identity provider")
    ]
    assert held(on(13, account_id=MEMBER)) == [(CY, "Okta")]


def test_intent_is_as_the_mappings_stood_on_the_day(acme, api, read, on, travel, map_to):
    read(march(1), user(ANN, ["Admins"]))
    travel(march(2))
    path = f"mappings/{map_to(ANN, level='admins')['id']}/"
    steps = [
        (4, lambda: api.patch(path, {"level": "Readers"})),
        (6, lambda: api.patch(path, {"level": ""})),
        (8, lambda: api.delete(path)),
        (10, lambda: api.post(f"{path}restore/")),
        (12, lambda: api.patch(path, {"email": BOB})),
        (14, lambda: map_to(ANN, valid_from=march(16), valid_to=march(17))),
        (20, lambda: api.create("group-mappings/", group="DEVS", aws_account_id=ACCOUNT)),
    ]
    for day, step in steps:
        travel(march(day))
        step()
    travel(march(22))
    days = {1: "no", 3: "yes", 5: "other_level", 7: "yes", 9: "no", 11: "yes", 13: "no"}
    days |= {15: "no", 17: "yes", 18: "no", 21: "unknown"}
    assert {day: on(day, email=ANN)["results"][0]["intended"] for day in days} == days
    identity_center(acme, {"cy": CY})
    assert held(on(22), "intended") == [(ANN, "Admins", "no"), (CY, "Developer", "yes")]


def test_history_outlives_the_mirror_until_retention(api, read, on, travel, settings):
    read(march(2), user(ANN), user(BOB))
    read(march(3), user(ANN))
    read(march(9), user(ANN))
    assert api.delete(f"iam/stores/{Store.objects.get().pk}/").status_code == 204
    assert held(on(2)) == [(ANN, ""), (BOB, "")]
    settings.AUDIT_RETENTION_DAYS = 4
    upkeep.remove_old()
    assert (on(5)["results"], on(6)["known_from"]) == (None, stamp(6, 0))
    assert list(AccessSpan.objects.values_list("email", flat=True)) == [ANN]
    travel(march(30))
    upkeep.remove_old()
    assert not AccessFeed.objects.exists()


def test_an_upgrade_knows_back_to_the_last_recorded_change(acme, read, on, map_to):
    read(march(2), user(ANN))
    read(march(4), user(ANN), user(BOB))
    identity_center(acme, {"cy": CY})
    read(march(7), user(ANN), user(BOB))
    map_to(ANN)
    AccessFeed.objects.all().delete()
    AuditMention.objects.all().delete()
    for _ in range(2):
        upkeep.after_migrating(plan=[])
    assert on(3)["results"] is None
    assert held(on(4), "is_certain") == [(ANN, "", True), (BOB, "", True), (CY, "Developer", True)]
    assert AuditMention.objects.filter(person=ANN).count() == 1


def test_the_export_has_the_rows_and_the_caveats(api, web, read):
    read(march(2), user(ANN, ["Admins"]))

    def sheets(response):
        book = openpyxl.load_workbook(io.BytesIO(b"".join(response.streaming_content)))
        return [list(sheet.values) for sheet in book]

    rows, about = sheets(api.get("access-history/export/", {"email": ANN, "format": "xlsx"}))
    assert rows[1][:6] == (ANN, ACCOUNT, None, "Admins", f"IAM user {ANN}", "Held")
    assert ("Day", "2025-03-02 (UTC)") in about
    assert any("Known from 2025-03-02 12:00:00" in text for _, text in about)
    assert any("between two readings" in text for _, text in about)
    rows, _ = sheets(web.get(PAGE, {"account": ACCOUNT, "day": "2025-03-01", "export": "xlsx"}))
    assert [row[0] for row in rows[1:]] == ["Not known"]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"email": ANN, "day": "2999-01-01"}, "in the future"),
        ({"email": ANN, "day": "0001-01-01"}, "1900"),
        ({"email": ANN, "day": "2025-02-30"}, "YYYY-MM-DD"),
        ({"email": "ann@"}, "Invalid email"),
        ({"day": "2025-03-01"}, "either an account or a person"),
    ],
)
def test_a_bad_question_is_told_why(api, web, query, message):
    response = api.get("access-history/", query)
    assert (response.status_code, message in response.text) == (400, True)
    assert message in web.get(PAGE, query).text


def test_part_of_a_name_will_do_if_only_one_has_it(acme, other, web):
    add_account(acme, ACCOUNT, account_name="Shop")
    add_account(acme, "444455556666", account_name="Shop staging")
    add_account(other, "777788889999", account_name="Hidden staging")
    add_person(acme, ANN, first_name="Ann", last_name="Lee")
    add_person(acme, BOB, first_name="Bob", last_name="Leeds")
    add_person(other, "cy@other.example", first_name="Cy")
    for query, expected in [
        ({"account": "shop"}, f"/{ACCOUNT}/"),
        ({"account": "STAG"}, "/444455556666/"),
        ({"account": "sho"}, f"Shop ({ACCOUNT}), Shop staging (444455556666)"),
        ({"account": "Shop staging (444455556666)"}, "/444455556666/"),
        ({"account": f"Shop {ACCOUNT}"}, f"/{ACCOUNT}/"),
        ({"email": f"Bob <{BOB}>"}, f"What {BOB} had"),
        ({"account": "hidden"}, "No account has this name"),
        ({"account": "''"}, "No account has this name"),
        ({"email": "leeds"}, f"What {BOB} had"),
        ({"email": "lee"}, f"{ANN}, {BOB}"),
        ({"email": "cy"}, "Nobody has this name"),
    ]:
        page = web.get(PAGE, query).text
        assert expected in page and "7777" not in page, query


def test_it_is_scoped_and_its_queries_do_not_grow(api, acme, viewer, outsider, read, travel):
    def queries():
        with CaptureQueriesContext(connection) as made:
            answer = api.get("access-history/", {"account_id": ACCOUNT, "page_size": 20}).json()
        return len(made), len(answer["results"])

    read(march(2), user(ANN))
    queries()
    few, _ = queries()
    read(march(2) + timedelta(seconds=1), *(user(f"u{n}@acme.example") for n in range(30)))
    assert queries() == (few + 1, 20)  # A full page needs a count.
    for about in ({"account_id": ACCOUNT}, {"email": ANN}):
        theirs = api_as(outsider).get("access-history/", about).json()
        assert (theirs["results"], theirs["coverage"]) == (None, [])
        assert api_as(viewer).get("access-history/", about).status_code == 403
    assert browser_as(add_person(acme, CY)).get(PAGE).status_code == 403


def test_a_sync_that_fails_outright_is_owned_up_to(acme, api, standin, connect, work):
    upload(acme, dump([user(ANN, account=MANAGEMENT)]))
    account = connect()
    standin.fail("sts", "AssumeRole", "AccessDenied")
    api.post(f"aws-accounts/{account.pk}/sync/")
    work()
    answer = api.get("access-history/", {"account_id": MANAGEMENT}).json()
    assert held(answer, "gone_at") == [(ANN, "", None)]
    assert source(answer)["notes"][-1].endswith("A sync failed.")


def test_a_new_link_is_not_told_as_the_end_of_the_access(api, web, read, on, travel):
    read(march(2), user("deploy", ["Admins"]), user(ANN, ["Admins"]))
    travel(march(5))
    api.create("user-links/", user=IamUser.objects.get(name="deploy").pk, is_service_account=True)
    read(march(8), user("deploy", ["Admins"]))
    notes = {
        day: {e["email"]: (bool(e["from_note"]), bool(e["until_note"])) for e in on(day)["results"]}
        for day in (3, 6)
    }
    assert notes[3] == {"": (False, True), ANN: (False, False)}
    assert notes[6] == {"": (True, False), ANN: (False, False)}
    page = f"/admin/access-history/?account={ACCOUNT}&day=2025-03-03"
    assert web.get(page).text.count("The access went on") == 1
    book = openpyxl.load_workbook(io.BytesIO(web.get(f"{page}&export=xlsx").getvalue()))
    assert sum("The access went on" in row[7] for row in book["Access"].values) == 1


def test_an_address_that_never_had_access_may_be_a_slip(web, read):
    read(march(2), user(ANN))
    read(march(4))
    pages = [web.get(f"/admin/access-history/?email={e}&day=2025-03-03") for e in (ANN, BOB)]
    assert ["Check how it is spelt" in each.text for each in pages] == [False, True]
