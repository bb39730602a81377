import re

import pytest

from tests.people import add_person, browser_as


def menu_at(web, path):
    return re.search(r'<nav id="menu".*?</nav>', web.get(path).text, re.S)[0]


def links(html):
    return {label: url for url, label in re.findall(r'<a href="([^"]+)"[^>]*>([^<]+)', html)}


def test_the_daily_tasks_lead_and_the_rest_is_folded(web):
    menu = menu_at(web, "/admin/")
    assert list(links(menu.partition("<details")[0])) == [
        *("Home", "Access matrix", "Findings", "Access requests", "Campaigns", "Plans"),
        *("AWS accounts", "People", "Upload a sheet"),
    ]
    assert (menu.count("<details>"), menu.count("<details open>")) == (6, 0)


@pytest.mark.parametrize(
    ("path", "current", "section"),
    [
        ("", "Home", None),
        ("mappings/mappingupload/add/", "Upload a sheet", None),
        ("mappings/mappingupload/", "Uploads", "Grant access"),
        ("reviews/userlink/suggestions/", "IAM user links", "Import and sync"),
        ("iam/iamrole/", "IAM", "Investigate"),
        ("iam/simulator/", "Simulator", "Investigate"),
        ("look-up/people/admin@acme.example/", "People", None),
        ("tenants/roleassignment/", "Role assignments", "Roles and sign-in"),
    ],
)
def test_one_entry_is_current_and_its_section_is_open(web, path, current, section):
    menu = menu_at(web, f"/admin/{path}")
    assert re.findall(r'aria-current="page">([^<]+)', menu) == [current]
    assert re.findall(r"<details open>\s*<summary>([^<]+)", menu) == ([section] if section else [])


@pytest.mark.parametrize("role", [None, "viewer"])
def test_each_entry_opens_and_a_short_menu_is_not_folded(acme, role):
    web = browser_as(add_person(acme, "ann@acme.example", role))
    menu = menu_at(web, "/admin/")
    assert ("<details" in menu) == bool(role)
    assert not {"Findings", "People", "Upload a sheet"} & links(menu).keys()
    assert {web.get(url).status_code for url in links(menu).values()} == {200}


def test_the_header_leads_to_the_pages_about_oneself(acme):
    text = browser_as(add_person(acme, "ann@acme.example")).get("/admin/").text
    header = links(text.partition("</header>")[0])
    assert {"My access", "My settings", "Password", "Two-factor", "API"} <= header.keys()
