# ruff: noqa: F811
import re

import pytest

from iam.models import SsoGroup, SsoMember, SsoUser
from mappings.models import UserMapping
from reviews.admin.addresses import person_url
from reviews.models import Finding
from reviews.services import holdings, refreshing
from tenants.access.actor import Actor
from tenants.models import Role, RoleAssignment, User
from tenants.site import admin_url
from tests.forms import form_in
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.people import browser_as, holder_of, role_id
from tests.reviews.test_account_page import address_of, figures, queries, sections
from tests.reviews.test_people import ANN, ann  # noqa: F401

PAGE = person_url(ANN)
BOB = "bob@acme.example"


def test_an_admin_sees_the_whole_person(web, admin, ann):
    User.objects.filter(pk=ann.pk).update(first_name="Ann", department="Data", manager=admin)
    hers = SsoUser.objects.get(email=ANN)
    team = SsoGroup.objects.create(store=hers.store, aws_id="g-9", name="Analysts")
    SsoMember.objects.create(store=hers.store, aws_id="m-9", user=hers, group=team)
    page = web.get(PAGE)
    shown = sections(page)
    assert list(shown) == [
        "access",
        "findings",
        "groups",
        "roles",
        "servers",
        "history",
        "offboarding",
    ]
    assert "<h1>Ann</h1>" in page.text and "<dd>Data</dd>" in page.text
    assert address_of(admin.email, page) == person_url(admin.email)
    assert "Last use unknown" in shown["access"] and "Analysts" in shown["groups"]
    assert [figures(page)[e][0] for e in ("Accounts with access", "Roles here", "Servers")] == [
        1,
        1,
        2,
    ]
    for label in ("Access matrix", "Who had access?", "Analysts", "Offboard"):
        assert web.get(address_of(label, page)).status_code == 200, label
    assert not address_of("Offboard", web.get(person_url(admin.email)))


def test_someone_with_no_login_can_be_invited(web, ann):
    page = web.get(person_url(BOB))
    assert "no login here" in page.text and "Access with no mapping" in page.text
    invite = address_of("Invite", page)
    web.post(invite, form_in(web.get(invite)))
    page = web.get(person_url(BOB))
    assert address_of("Give a role", page) and not address_of("Invite", page)


def test_the_list_leads_to_the_page_and_changes_come_back(acme, web, ann):
    assert address_of(ANN, web.get(admin_url(User))) == PAGE
    assert address_of("Person overview", web.get(admin_url(ann))) == PAGE
    page = web.get(PAGE)
    assert web.post(address_of("Take away", page)).url == PAGE
    assert not RoleAssignment.objects.filter(user=ann).exists()
    give = address_of("Give a role", page)
    given = {"role": role_id("moderator"), "on": f"client:{acme.pk}"}
    assert web.post(give, {**form_in(web.get(give)), **given}).url == PAGE
    edit, moved = address_of("Edit", page), "anne@acme.example"
    assert web.post(edit, {**form_in(web.get(edit)), "email": moved}).url == person_url(moved)


def test_the_page_says_that_they_are_offboarded_until_they_are_back(web, ann):
    web.post(person_url(ANN, "offboard_page"))
    assert re.search('notice">Offboarded on .* by admin@acme.example', web.get(PAGE).text)
    web.post(address_of("Reinstate", web.get(PAGE)))
    page = web.get(PAGE)
    assert 'notice">Offboarded' not in page.text
    assert "and reinstated on" in sections(page)["offboarding"]


def test_each_reader_gets_only_what_their_role_allows(acme, ann, viewer, outsider):
    def reader(name, *codes):
        role = Role.objects.create(client=acme, name=name, permissions=list(codes))
        return browser_as(holder_of(role, acme, name))

    people = reader("people", "user.read")
    page = people.get(PAGE)
    assert (sections(page), figures(page)) == ({}, {}) and "Two-factor</dt>" in page.text
    assert not [e for e in ("Edit", "Offboard", "Access matrix") if address_of(e, page)]
    assert people.get(person_url(BOB)).status_code == 404
    page = reader("roles", "user.read", "role_assignment.read").get(PAGE)
    assert list(sections(page)) == ["roles"] and not address_of("Take away", page)
    assert browser_as(viewer).get(PAGE).status_code == 403
    page = browser_as(outsider).get(PAGE)
    assert (
        not any(count for count, _ in figures(page).values()) and "Two-factor</dt>" not in page.text
    )


@pytest.mark.slow
def test_many_accounts_are_paged_with_no_more_queries(acme, web, ann):
    few = queries(web, PAGE)
    UserMapping.objects.bulk_create(
        UserMapping(client=acme, email=ANN, aws_account_id=f"{n:012}", domain="a.b")
        for n in range(119)
    )
    assert max(queries(web, PAGE), queries(web, f"{PAGE}?page=2")) <= few
    assert sections(web.get(PAGE))["access"].count('"Intended"') == 10
    assert address_of("Show all 120", browser_as(ann).get("/admin/my-access/"))


def test_one_clients_mapping_does_not_explain_anothers_access(acme, other, operator):
    UserMapping.objects.create(client=other, email=BOB, aws_account_id=ACCOUNT, domain="a.b")
    upload(acme, dump([user(BOB)]))
    lines = sections(browser_as(operator).get(person_url(BOB)))["access"].split("<tr>")[2:]
    assert len(lines) == 2
    held, mapped = sorted(lines, key=lambda line: "IAM user" not in line)
    assert "No mapping" in held and f"client={acme.pk}" in held and str(acme) in held
    assert "None known" in mapped and f"client={other.pk}" in mapped


def test_holdings_list_their_mappings(admin, map_to):
    map_to(BOB)
    for held in (holdings.of_person(Actor(admin), BOB), holdings.of_account(Actor(admin), ACCOUNT)):
        assert held.mappings == [UserMapping.objects.get()]


def test_a_finding_leads_to_its_own_clients_account(acme, other, operator):
    upload(other, dump([user(BOB)]))
    refreshing.refresh(other.pk)
    page = browser_as(operator).get(admin_url(Finding.objects.filter(client=other).first()))
    assert address_of("The account", page).endswith(f"{ACCOUNT}/?client={other.pk}")
