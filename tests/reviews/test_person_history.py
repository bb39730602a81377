import html
import re
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.test import RequestFactory
from django.utils import timezone
from django.utils.html import strip_tags

from memberships.models import Server
from memberships.services import members
from reviews.admin.history import person_history_panel
from tenants.models import AuditLog, User
from tenants.site import admin_url
from tests.iam.helpers import ACCOUNT, dump, group, one_of_everything, upload, user
from tests.people import SYSTEM, at, browser_as, role_id

ANN, BOB = "ann@acme.example", "bob@acme.example"
CODES = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-|\b[a-z]+_[a-z_]+\b|\b(role|user|mapping|iam)\.[a-z]")


def headlines(page):
    return [html.unescape(each) for each in re.findall("<strong>(.*?)</strong>", main(page))]


def main(page):
    return page.text.partition('id="content-main"')[2]


@pytest.fixture
def ann(api):
    return User.objects.get(pk=api.create("users/", email=ANN)["id"])


@pytest.fixture
def server(account):
    return Server.objects.create(account=account, server_id="i-1", name="web", state="running")


def test_a_logins_history_has_all_that_is_about_the_person(acme, api, web, ann, server, map_to):
    given = api.create("role-assignments/", user=ann.pk, role=role_id("moderator"), **at(acme))
    api.delete(f"role-assignments/{given['id']}/")
    members.add(SYSTEM, server, ann, "viewer")
    map_to(ANN, "999988887777", level="Admins")
    map_to(BOB, "999988887777")
    api.patch(f"users/{ann.pk}/", {"first_name": "Ann"})
    api.post(f"people/{ANN}/offboard/")
    page = web.get(admin_url(ann, "history"))
    assert [each for each in headlines(page) if each != "Was invited"] == [
        "Was offboarded",
        "Their mapping to 999988887777 as Admins was deleted",
        "Was removed from the server web (i-1)",
        "Their login was disabled",
        "Their details were changed",
        "Was mapped to 999988887777 as Admins",
        "Was made viewer of the server web (i-1)",
        "Lost the role moderator on Acme",
        "Was given the role moderator on Acme",
        "Was given a login",
    ]
    assert "<td>Status</td><td>Active</td><td>Disabled</td>" in page.text
    assert not CODES.search(strip_tags(main(page)))


def test_an_address_with_no_login_has_one_for_those_who_may_read_it(
    acme, api, web, admin, viewer, outsider
):
    sheet = ContentFile(f"email,account,domain\n{BOB},{ACCOUNT},acme.example".encode(), "a.csv")
    api.post("mapping-uploads/", {"file": sheet}, format="multipart")
    for users in ([user("x")], [user(BOB, ["Admins"])], [user("x")]):
        upload(acme, dump(users, [group("Admins")]))
    path = f"/admin/access-history/people/{BOB}/"
    assert headlines(web.get(path)) == [
        f"Lost Admins in {ACCOUNT}",
        f"Gained Admins in {ACCOUNT}",
        f"Was mapped to {ACCOUNT} by an upload",
    ]
    assert headlines(browser_as(outsider).get(path)) == []
    assert browser_as(viewer).get(path).status_code == 403

    def panel(reader):
        request = RequestFactory().get("/")
        request.user, request.session = reader, {}
        return person_history_panel(request, BOB)

    assert "Lost Admins" in panel(admin)
    assert path in panel(admin)
    assert panel(viewer) == ""


def test_it_tells_of_a_mappings_end_once_that_has_come(api, web, travel):
    end = timezone.now().replace(microsecond=0) + timedelta(1)
    rows = [f"{BOB},{ACCOUNT},acme.example,{name},{end.isoformat()}" for name in ("Kept", "Gone")]
    rows.append(f"{BOB},{ACCOUNT},acme.example,Past,2020-01-01")
    sheet = ContentFile("\n".join(["email,account,domain,level,valid_to", *rows]).encode(), "a.csv")
    api.post("mapping-uploads/", {"file": sheet}, format="multipart")
    [gone] = api.get("mappings/", {"level": "Gone"}).json()["results"]
    api.delete(f"mappings/{gone['id']}/")
    path = f"/admin/access-history/people/{BOB}/"
    page = web.get(path)
    assert f"{end:%Y-%m-%d %H:%M:%S}" in page.text and "expired" not in main(page)
    assert "Uploaded by" in page.text
    travel(end + timedelta(seconds=1))
    expired = [each for each in headlines(web.get(path)) if "expired" in each]
    assert expired == [f"Their mapping to {ACCOUNT} as Kept expired"]


def test_roles_and_memberships_on_a_day_outlive_the_login(acme, api, ann, server, travel):
    start = timezone.now()

    def on(day):
        query = {"email": ANN, "day": (start + timedelta(day)).date()}
        answer = api.get("access-history/", query).json()
        return [each["name"] for each in answer["roles"] + answer["memberships"]]

    given = api.create("role-assignments/", user=ann.pk, role=role_id("viewer"), **at(acme))
    members.add(SYSTEM, server, ann, "viewer")
    travel(start + timedelta(2))
    api.patch(f"role-assignments/{given['id']}/", {"role": role_id("moderator")})
    members.remove_all(SYSTEM, ann.memberships.all())
    travel(start + timedelta(4))
    expected = [[], ["viewer on Acme", "viewer of web (i-1)"], ["moderator on Acme"]]
    assert [on(-1), on(1), on(3)] == expected
    assert api.delete(f"users/{ann.pk}/").status_code == 204
    travel(start + timedelta(6))
    assert [on(-1), on(1), on(3), on(5)] == [*expected, []]


@pytest.mark.slow
def test_no_entrys_page_shows_a_code_or_an_id(acme, api, web, ann, estate, map_to):
    one_of_everything(acme)
    api.create("role-assignments/", user=ann.pk, role=role_id("admin"), **at(estate.north))
    api.create("roles/", name="Reader", permissions=["aws_account.read"])
    api.create("group-mappings/", group="Ops", aws_account_id=ACCOUNT)
    map_to(ANN, valid_to="2040-01-01T00:00:00Z")
    for entry in AuditLog.objects.all():
        page = web.get(admin_url(entry)).text.partition('class="breadcrumbs"')[2]
        shown = re.sub("<details>.*?</details>|<pre.*?</pre>", "", page, flags=re.S)
        assert not CODES.search(strip_tags(shown)), entry.action
