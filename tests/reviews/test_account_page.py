import html
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import SyncRun
from iam.models import SsoAssignment, Store
from mappings.models import UserMapping
from provisioning.models import ProvisionedAccount
from reviews.admin.addresses import account_url
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.forms import form_in
from tests.iam.helpers import ACCOUNT, dump, identity_center, role, trust, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import add_person, api_as, browser_as

PAGE = account_url(ACCOUNT)
ELSEWHERE = "999988887777"


def sections(response):
    return {each.anchor: each.html for each in response.context["sections"]}


def figures(response):
    return {each.label: (each.count, each.may_be_more) for each in response.context["figures"]}


def address_of(label, response):
    """Where the link or the button with this label leads."""
    content = response.text.split('id="content"', 1)[1]
    found = re.search(rf'(?:href|formaction)="([^"]*)"[^>]*>{re.escape(label)}<', content)
    return found and html.unescape(found[1])


def queries(web, url):
    web.get(url)
    with CaptureQueriesContext(connection) as captured:
        assert web.get(url).status_code == 200
    return len(captured)


@pytest.fixture
def production(acme, admin, map_to):
    account = add_account(acme, ACCOUNT, account_name="Production", status="active", owner=admin)
    join(admin, add_server(account, "i-1", name="billing"), "admin")
    map_to("ann@acme.example")
    map_to("cy@acme.example", valid_to="2020-01-01T00:00:00Z")
    users = [user("ann@acme.example"), user("bob@acme.example"), user("robot")]
    upload(acme, dump(users, roles=[role("supplier", trust("555566667777"))]))
    return account


def test_an_admin_sees_the_whole_account_with_the_worst_first(web, production):
    page = web.get(PAGE)
    shown = sections(page)
    assert list(shown) == [
        "connection",
        "access",
        "outsiders",
        "findings",
        "iam",
        "servers",
        "syncs",
    ]
    assert shown["access"].index("bob@") < shown["access"].index("ann@")
    assert "q=robot" in shown["access"]
    assert "role supplier" in shown["outsiders"] and "admin@acme.example" in shown["servers"]
    counts = figures(page)
    assert (counts["People with access"], counts["People intended"]) == ((2, True), (1, False))
    assert (counts["IAM users"], counts["IAM roles"]) == ((3, False), (1, False))
    assert page.context["owner"] == "admin@acme.example"
    for label in (
        "Access matrix",
        "Who had access?",
        "Turn it on",
        "Show as a list",
        "All of them",
    ):
        assert web.get(address_of(label, page)).status_code == 200, label


@pytest.mark.parametrize("role_name", ["viewer", "moderator"])
def test_a_reader_gets_no_people_mappings_or_findings(acme, production, role_name):
    ProvisionedAccount.objects.create(client=acme, account_id=ACCOUNT)
    page = browser_as(add_person(acme, "reader@example.com", role_name)).get(PAGE)
    assert list(sections(page)) == ["connection", "iam", "syncs"]
    assert list(figures(page)) == ["IAM users", "IAM roles"]
    assert not re.search("@acme.example|billing|Provisioning|Access matrix|>Edit<", page.text)
    assert bool(address_of("Sync now", page)) == (role_name == "moderator")


@pytest.mark.slow
def test_any_one_record_gives_an_account_a_page(acme, web, viewer, map_to):
    def statuses(account_id):
        return [each.get(account_url(account_id)).status_code for each in (web, browser_as(viewer))]

    assert (statuses(ACCOUNT), statuses("nonsense")) == ([200, 404], [404, 404])
    assert "Nothing here names this account" in web.get(PAGE).text
    map_to("ann@acme.example", ELSEWHERE)
    mapped = web.get(account_url(ELSEWHERE))
    assert statuses(ELSEWHERE) == [200, 404]
    assert figures(mapped)["People with access"] == (0, True) and ">Unknown<" in mapped.text
    assert form_in(web.get(address_of("Register it", mapped)))["account_id"] == ELSEWHERE

    upload(acme, dump([user("ann")]))
    add_account(acme, "222233334444")
    assert statuses(ACCOUNT) == statuses("222233334444") == [200, 200]
    Store.objects.update(organization={"names": {"333344445555": "Sandbox"}})
    assert "<h1>Sandbox</h1>" in browser_as(viewer).get(account_url("333344445555")).text
    identity_center(acme, {"ann": "ann@acme.example"}, direct=["ann"])
    SsoAssignment.objects.update(account_id=ELSEWHERE)
    assert statuses(ELSEWHERE) == [200, 200]
    assert browser_as(add_person(acme, "nobody@acme.example")).get(PAGE).status_code == 403


def test_an_imported_account_is_given_a_name_and_an_owner_with_no_role(acme, web, admin):
    upload(acme, dump([user("ann")]))
    page = web.get(PAGE)
    assert "To give it a name or an owner" in page.text
    url = address_of("Register it", page)
    typed = {"account_name": "Archive", "owner": admin.email}
    page = web.post(url, form_in(web.get(url)) | typed, follow=True)
    assert "<h1>Archive</h1>" in page.text and page.context["owner"] == admin.email
    assert figures(page)["IAM users"][0] == 1 and not SyncRun.objects.exists()


def test_two_clients_with_one_account_are_shown_apart(acme, other, production, outsider, operator):
    add_account(other, ACCOUNT, account_name="Theirs")
    mapping = {"email": "zed@other.example", "aws_account_id": ACCOUNT, "domain": "other.example"}
    api_as(outsider).create("mappings/", **mapping)
    ProvisionedAccount.objects.create(client=other, account_id=ACCOUNT)
    theirs, both = browser_as(outsider), browser_as(operator)
    assert not re.search("acme|Production|billing", theirs.get(PAGE).text, re.IGNORECASE)
    for client in (acme.pk, "nonsense"):
        assert theirs.get(PAGE, {"client": client}).status_code == 404

    first = both.get(PAGE)
    second = both.get(address_of("Other", first))
    assert ("ann@" in first.text, "zed@" in first.text) == (True, False)
    assert ("ann@" in second.text, "zed@" in second.text) == (False, True)
    assert ["provisioning" in sections(each) for each in (first, second)] == [False, True]
    assert "<h1>Theirs</h1>" in second.text and "supplier" not in second.text


@pytest.mark.slow
def test_lists_and_forms_lead_to_the_page_and_actions_come_back(api, web, viewer, production):
    mirror, native = Store.objects.get(), api.create("iam/stores/", account_id=ACCOUNT)
    assert address_of("Production", web.get(admin_url(type(production)))) == PAGE
    stores = web.get(admin_url(Store)).text
    assert f'href="{PAGE}"' in stores and f"{native['id']}/change/" in stores
    for row in (production, mirror):
        assert address_of("Account overview", web.get(admin_url(row))) == PAGE

    page = web.get(PAGE)
    edit = address_of("Edit", page)
    assert web.post(edit, {**form_in(web.get(edit)), "owner": viewer.email}).url == PAGE
    assert web.get(PAGE).context["owner"] == viewer.email
    assert web.post(address_of("Sync now", page)).url == PAGE
    assert "data-job" in web.get(PAGE).text
    SyncRun.objects.update(status="failed", detail="The role has gone.")
    assert "The last sync failed. The role has gone." in web.get(PAGE).text
    assert web.post(address_of("Disable", page)).url == PAGE
    assert web.post(address_of("Sync now", page)).url == PAGE
    assert address_of("Enable", web.get(PAGE))


@pytest.mark.parametrize("target", ["https://example.com/admin/", "//example.com", "/admin/\nx: y"])
def test_an_action_returns_only_to_an_admin_page(web, account, target):
    assert web.post(admin_url(account, "disable", next=target)).url == admin_url(account)


@pytest.mark.slow
def test_many_people_are_paged_with_no_more_queries(acme, web, production, map_to):
    few = queries(web, PAGE)
    UserMapping.objects.bulk_create(
        UserMapping(client=acme, email=f"u{n}@acme.example", aws_account_id=ACCOUNT, domain="a.b")
        for n in range(117)
    )
    for number in range(2, 14):
        join(production.owner, add_server(production, f"i-{number}"), "admin")
    assert queries(web, PAGE) == queries(web, f"{PAGE}?page=1") == few
    first = web.get(PAGE)
    assert address_of("Show all 121", first) == "?page=1#access"
    pages = [first, *(web.get(PAGE, {"page": number}) for number in (1, 2, "nonsense"))]
    assert [sections(e)["access"].count('"Intended"') for e in pages] == [10, 100, 21, 100]
