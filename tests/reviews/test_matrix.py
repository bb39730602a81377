import html
import re
from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from iam.models import IamUser
from mappings.models import UserMapping
from reviews import grants
from reviews.models import Finding, ReviewSettings, Revocation, UserLink
from reviews.models.matrix import MatrixCell
from reviews.services import refreshing
from tenants.models import User
from tests.iam import helpers as iam
from tests.iam.helpers import ACCOUNT
from tests.people import add_person, api_as, browser_as
from tests.reviews import matrix_estate
from tests.reviews.matrix_estate import (
    ANN,
    BOB,
    CY,
    DI,
    EVE,
    UNREAD,
    UNREGISTERED,
    cells,
    map_group,
    map_to,
    set_problem,
    states,
)

PAGE = "/admin/access-matrix/"
DAY = timedelta(1)


@pytest.fixture(autouse=True)
def organisation(acme, admin):
    matrix_estate.build(acme)


def cell_page(web, email, account=ACCOUNT):
    return html.unescape(web.get(f"{PAGE}cell/", {"email": email, "account": account}).text)


def test_each_state_with_its_levels(api):
    found = {
        email: (cell["state"], cell["intended"], cell["held"], cell["missing"], cell["surplus"])
        for (email, _), cell in cells(api).items()
    }
    assert found == {
        ANN: ("intended_and_held", ["developer"], ["Developer"], [], []),
        BOB: ("held_only", [], ["Readers"], [], ["Readers"]),
        CY: ("wrong_level", ["Readers"], ["Developer"], ["Readers"], ["Developer"]),
        DI: ("intended_only", ["Readers"], [], ["Readers"], []),
        EVE: ("unknown", [""], [], [], []),
    }
    page = api.get("access-matrix/").json()
    assert (set(page["counts"].values()), page["unlinked_users"]) == ({1}, 1)
    assert [(e["account_id"], e["account_name"]) for e in page["unknown_accounts"]] == [
        (UNREAD, "=Sandbox")
    ]


def test_any_level_several_levels_groups_and_dates(acme, api):
    now = timezone.now()
    map_to(acme, ANN, "Readers")
    map_to(acme, BOB, valid_to=now - DAY)
    map_to(acme, BOB, "Readers", valid_from=now + DAY)
    map_to(acme, "later@acme.example", valid_from=now + DAY)
    UserMapping.objects.filter(email=CY).delete()
    map_group(acme, "DEVS")
    refreshing.refresh(acme.pk)
    found = cells(api, account=ACCOUNT)
    assert {email: (e["state"], e["finding_kind"]) for (email, _), e in found.items()} == {
        ANN: ("intended_only", "mapping_without_access"),
        BOB: ("held_only", "expired_mapping"),
        CY: ("intended_and_held", ""),
        DI: ("intended_only", "mapping_without_access"),
    }
    assert found[ANN, ACCOUNT]["intended"] == ["", "developer", "Readers"]
    map_group(acme, "devs", "Billing")
    refreshing.refresh(acme.pk)
    assert cells(api)[CY, ACCOUNT]["missing"] == ["Billing"]


def test_an_iam_user_with_no_group_and_no_policy_holds_no_wrong_level(acme, api):
    iam.upload(acme, iam.dump([iam.user(ANN)]))
    assert states(api)[ANN] == "intended_and_held"


def test_a_mapping_does_not_excuse_a_disabled_person_or_revoked_access(acme, api, web):
    add_person(acme, ANN, status=User.Status.DISABLED)
    (grant,) = grants.of_client(acme.pk, CY)
    Revocation.objects.create(client=acme, reference=grant.reference, reason="Reviewed.")
    refreshing.refresh(acme.pk)
    found = [cells(api)[each, ACCOUNT] for each in (ANN, CY)]
    assert [(each["state"], each["finding_kind"]) for each in found] == [
        ("held_only", "disabled_with_access"),
        ("held_only", "revoked_access"),
    ]
    assert "Held only, disabled. Intended: developer. Held: Developer." in web.get(PAGE).text
    assert "Add a mapping for" not in cell_page(web, ANN) + cell_page(web, CY)
    assert ["revocation overrules" in cell_page(web, each) for each in (ANN, CY)] == [False, True]


def test_what_cannot_be_read_is_unknown_until_the_settings_say_it_is_unused(acme, api):
    map_to(acme, "far@acme.example", account=UNREGISTERED)
    set_problem("identity_center", "Denied.")
    refreshing.refresh(acme.pk)
    assert {email for email, state in states(api).items() if state != "unknown"} == {BOB}
    ann = cells(api)[ANN, ACCOUNT]
    assert (ann["held"], ann["last_known"]) == ([], ["Developer"])
    assert len(api.get("access-matrix/").json()["unknown_accounts"]) == 3
    ReviewSettings.objects.update(identity_center_unused=True, iam_users_unused=True)
    map_group(acme, "devs")
    refreshing.refresh(acme.pk)
    found = states(api)
    assert (found[EVE], found["far@acme.example"]) == ("intended_only", "unknown")
    assert found[BOB] == "unknown", "He may be in the mapped group."


def test_an_accepted_difference_stays_a_difference(api, web):
    first, second = Finding.objects.filter(email=CY)
    for finding, is_accepted in [(first, False), (second, True)]:
        api.post(f"findings/{finding.pk}/accept/", {"reason": "On call", "until": "2099-01-01"})
        assert cells(api, differences=True)[CY, ACCOUNT]["is_accepted"] == is_accepted
    assert "Wrong level, accepted." in web.get(PAGE).text
    assert "On call" in cell_page(web, CY)


def test_filters_in_the_api_and_on_the_page(acme, api, web):
    add_person(acme, DI, department="Équipe", first_name="Diana")
    for query, expected in [
        ({"group": "DEVS"}, [ANN, CY]),
        ({"group": "nobody"}, []),
        ({"department": "équipe"}, [DI]),
        ({"domain": "Partner.example"}, [CY]),
        ({"domain": "acme.example"}, [ANN, BOB, DI, EVE]),
        ({"account": UNREAD}, [EVE]),
        ({"account": "sandb"}, [EVE]),
        ({"account": f"Sandbox ({UNREAD})"}, [EVE]),
        ({"account": "nothing"}, []),
        ({"account": "0033"}, [EVE]),
        ({"account": UNREAD.lstrip("0")}, [EVE]),
        ({"account": "0033-3333"}, [EVE]),
        ({"search": "diana ACME"}, [DI]),
        ({"differences": "1"}, [BOB, CY, DI]),
        ({"differences": "0", "group": "devs"}, [ANN, CY]),
        ({"differences": "1", "group": "devs"}, [CY]),
        ({"state": "unknown"}, [EVE]),
        ({"ordering": "-differences"}, [BOB, CY, DI, ANN, EVE]),
    ]:
        assert list(states(api, **query)) == expected, query
        assert [each.row.email for each in web.get(PAGE, query).context["lines"]] == expected
    page = api.get("access-matrix/", {"page_size": 2, "page": 2, "ordering": "-email"}).json()
    assert (page["count"], [each["email"] for each in page["results"]]) == (5, [CY, BOB])
    assert list(states(api, email=ANN.upper(), account_id=ACCOUNT)) == [ANN]


def test_the_page_says_when_a_filter_names_nothing(acme, web):
    add_person(acme, DI, department="Payments")
    for query, expected in [
        ({"group": "Dev"}, "No group is named “Dev”. Type the whole name: “devs”."),
        ({"group": "Readers"}, "not IAM groups"),
        ({"department": "pay"}, "No department is named “pay”. Type the whole name: “Payments”."),
        ({"domain": "acme"}, "No mapping or address has the domain “acme”."),
        ({"account": "9876"}, "No account has “9876” in its name or ID."),
        ({"group": "DEVS", "department": "payments", "domain": "acme.example"}, "Nobody with"),
    ]:
        assert expected in web.get(PAGE, query).text


def test_an_empty_filter_is_refused_by_the_api_and_ignored_by_the_page(api, web):
    for name in ("email", "account_id", "account", "group", "department", "domain", "client"):
        for path, empty in [("access-matrix/", ""), ("access-matrix/export/", " ")]:
            answer = api.get(path, {name: empty})
            assert (answer.status_code, answer.json()) == (400, {name: ["Give a value."]})
    assert len(states(api, search="")) == 5
    form = dict.fromkeys(("search", "account", "group", "department", "domain"), "")
    assert len(web.get(PAGE, form).context["lines"]) == 5


def test_bad_input_is_named(api, web):
    for name, value in [("state", "x"), ("client", "x"), ("search", "a" * 301), ("groups", "a")]:
        assert list(api.get("access-matrix/", {name: value}).json()) == [name]
    assert "at most 300 characters" in web.get(PAGE, {"group": "a" * 301}).text
    assert web.get(PAGE, {"page": "x", "across": "-9"}).status_code == 200
    assert web.get(PAGE, {"client": "x"}).status_code == 404
    assert web.get(f"{PAGE}cell/", {"email": "x", "account": ACCOUNT}).status_code == 404


def test_the_page_marks_unread_accounts_and_counts_who_is_left_out(acme, web):
    UserLink.objects.create(user=IamUser.objects.get(name=BOB), is_service_account=True)
    refreshing.refresh(acme.pk)
    page = web.get(PAGE, {"search": "ann"}).text
    assert '<td class="unread"><span class="visually-hidden">Unknown' in page
    for label, listed in [("1 user linked to nobody", "robot"), ("1 service account", BOB)]:
        url = html.unescape(re.search(f'href="([^"]+)">{label}', page)[1])
        assert listed in web.get(url).text
    empty = web.get(PAGE, {"search": "eve", "differences": "1"}).text
    assert "Not everything could be compared" in empty


def test_pages_reach_every_cell_with_the_same_number_of_queries(acme, api, web):
    def queries():
        with CaptureQueriesContext(connection) as made:
            web.get(PAGE, {"domain": "acme.example", "search": "acme"})
            api.get("access-matrix/")
            api.get("access-matrix/export/").getvalue()
        return len(made)

    queries()
    few = queries()
    for number in range(60):
        map_to(acme, f"p{number}@acme.example", account=f"{number:012}")
    refreshing.refresh(acme.pk)
    assert queries() == few
    pages = (web.get(PAGE, {"page": p, "across": a}).text for p in (1, 2) for a in (1, 2, 3))
    assert len(set(re.findall(r'href="[^"]*/cell/[^"]*', "".join(pages)))) == 65


def test_a_cell_shows_its_evidence_and_its_link_settles_it(api, web):
    page = cell_page(web, CY)
    for expected in [
        "in the domain partner.example",
        "Added by hand",
        "through the group devs",
        "Last use unknown",
        "delete-group-membership",
        str(Finding.objects.get(kind="wrong_level").pk),
    ]:
        assert expected in page
    url = re.search(r'href="([^"]+)">Add a mapping for Readers', cell_page(web, BOB))[1]
    initial = web.get(url).context["adminform"].form.initial
    web.post(url, {**initial, "metadata": "{}"})
    assert states(api)[BOB] == "intended_and_held"
    assert "Sync the account" in cell_page(web, EVE, UNREAD)
    assert "so they may hold more" in cell_page(web, ANN, UNREAD)
    assert "No access" in cell_page(web, EVE)


def test_a_missing_level_has_the_command_that_grants_it(acme, web):
    map_to(acme, CY, "Developer", UNREAD)
    ReviewSettings.objects.update(identity_center_unused=True, iam_users_unused=True)
    refreshing.refresh(acme.pk)
    assert "aws sso-admin create-account-assignment" in cell_page(web, CY, UNREAD)


def test_only_admins_see_it_and_only_their_own_clients(acme, other, viewer, outsider, operator):
    map_to(other, ANN, "Theirs")
    refreshing.request(other.pk)
    cell = {"email": ANN, "account": ACCOUNT}
    for path, query in [("", {}), ("export/", {}), ("cell/", cell)]:
        assert browser_as(viewer).get(PAGE + path, query).status_code == 403
        assert (
            browser_as(outsider).get(PAGE + path, {**query, "client": acme.pk}).status_code == 404
        )
    theirs = api_as(outsider)
    for path in ("access-matrix/", "access-matrix/export/"):
        assert api_as(viewer).get(path).status_code == 403
        assert theirs.get(path, {"client": acme.pk}).status_code == 400
    assert [each["intended"] for each in cells(theirs).values()] == [["Theirs"]]
    assert states(theirs, group="devs") == {}
    assert 'name="client"' not in browser_as(outsider).get(PAGE).text
    assert "Developer" not in cell_page(browser_as(outsider), ANN)
    both = api_as(operator)
    assert len(both.results("access-matrix/", email=ANN)) == 2
    assert "client" in both.get("access-matrix/export/").json()
    page = browser_as(operator).get(PAGE, {"client": other.pk}).text
    assert (f"cell/?client={other.pk}" in page, BOB in page) == (True, False)


def test_an_empty_matrix_says_what_to_do(outsider):
    assert "Upload a sheet of mappings" in browser_as(outsider).get(PAGE).text


def test_a_refresh_writes_only_what_changed_and_a_large_client_is_told_to_wait(
    acme, api, web, monkeypatch
):
    before = dict(MatrixCell.objects.values_list("email", "pk"))
    api.create("mappings/", email=BOB, aws_account_id=ACCOUNT, domain="acme.example")
    monkeypatch.setattr(refreshing, "_SMALL", 0)
    assert api.get("access-matrix/")["Findings-Refreshing"] == "true"
    assert "being refreshed" in web.get(PAGE).text
    refreshing.refresh_due.call_local()
    after = dict(MatrixCell.objects.values_list("email", "pk"))
    assert [email for email in before if before[email] != after[email]] == [BOB]


def test_an_upgrade_fills_the_matrix(api):
    MatrixCell.objects.all().delete()
    assert states(api) == {}
    import_module("reviews.migrations.0011_access_matrix").ask_for_refreshes(apps, None)
    assert len(states(api)) == 5
