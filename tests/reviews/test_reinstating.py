from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from mappings.models import UserMapping
from memberships.models import Membership, Server
from reviews.models import CampaignItem
from reviews.services import campaigns
from tenants.access.actor import Actor
from tenants.models import Role, RoleAssignment
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import add_person, api_as, at_once, audited, browser_as, grant

ANN = "ann@acme.example"
OFFBOARD, REINSTATE = f"people/{ANN}/offboard/", f"people/{ANN}/reinstate/"
KINDS = ["login", "role", "membership", "mapping"]


@pytest.fixture
def ann(acme, map_to):
    ann, now = add_person(acme, ANN), timezone.now().replace(microsecond=0)
    grant(ann, "viewer", acme, start_at=now - timedelta(1), expires_at=now + timedelta(9))
    join(ann, add_server(add_account(acme, ACCOUNT), "i-1"), "moderator")
    map_to(ANN, valid_to=now + timedelta(5))
    upload(acme, dump([user(ANN)]))
    return ann


def holdings(ann):
    ann.refresh_from_db()
    return [
        ann.status,
        set(ann.assignments.values_list("role", "scope_id", "start_at", "expires_at")),
        set(ann.memberships.values_list("server", "role")),
        set(UserMapping.objects.live().values_list("pk", "valid_to")),
    ]


def kinds(items):
    return [each["kind"] for each in items]


def test_reinstating_restores_what_ended_but_no_token_or_session(api, ann):
    hers, browser, before = api_as(ann), browser_as(ann), holdings(ann)
    assert api.post(REINSTATE).status_code == 400
    api.post(OFFBOARD)
    preview = api.get(REINSTATE).json()
    assert api.post(REINSTATE, {"dry_run": True}).status_code == 400
    assert holdings(ann) == ["disabled", set(), set(), set()]
    assert api.post(REINSTATE).json() == preview
    assert (kinds(preview["restored"]), preview["not_restored"]) == (KINDS, [])
    assert (holdings(ann), api.results("findings/")) == (before, [])
    assert (hers.get("me/").status_code, browser.get("/admin/").status_code) == (401, 302)
    assert api.post(REINSTATE).status_code == 400
    assert audited("person.reinstated").count() == 1


def test_the_person_page_offers_it_with_a_preview(api, web, ann):
    page, url = (reverse(f"admin:{n}_page", args=[ANN]) for n in ("person", "reinstate"))
    assert url not in web.get(page).text
    api.post(OFFBOARD)
    assert url in web.get(page).text
    assert "The role viewer on Acme" in web.get(url).text
    assert f"{ANN} is reinstated" in web.post(url).text
    assert url not in web.get(page).text


def test_offboarding_twice_is_undone_as_one_unless_they_came_back(api, ann):
    before = holdings(ann)
    api.post(OFFBOARD)
    api.post(OFFBOARD)
    api.post(REINSTATE)
    assert holdings(ann) == before
    api.post(OFFBOARD)
    api.patch(f"users/{ann.pk}/", {"status": "active"})
    api.post(OFFBOARD)
    assert kinds(api.post(REINSTATE).json()["restored"]) == ["login"]
    assert api.post(REINSTATE).status_code == 400


def test_what_was_decided_since_stands(acme, api, ann, map_to):
    custom = Role.objects.create(client=acme, name="Auditor")
    grant(ann, custom, acme)
    second = map_to(ANN, "999999999999")["id"]
    api.post(OFFBOARD)
    custom.delete()
    Server.objects.all().delete()
    for status in ("active", "disabled"):
        api.patch(f"users/{ann.pk}/", {"status": status})
    grant(ann, "viewer", acme)
    map_to(ANN)
    api.post(f"mappings/{second}/restore/")
    api.delete(f"mappings/{second}/")
    before, outcome = holdings(ann), api.post(REINSTATE).json()
    assert sorted(each["reason"] for each in outcome["not_restored"]) == [
        "It has been added again since, and keeps its new dates.",
        "It has been given again since, and keeps its new dates.",
        "It has since been enabled, and disabled again.",
        "It has since been restored, and deleted again.",
        "The role has been deleted.",
        "The server has been deleted.",
    ]
    assert holdings(ann) == before


def test_what_the_actor_may_not_grant_waits_for_someone_who_may(acme, api, ann):
    before = holdings(ann)
    api.post(OFFBOARD)
    junior = add_person(acme, "junior@acme.example")
    grant(junior, "admin", acme, expires_at=timezone.now() + timedelta(1))
    (refused,) = api_as(junior).post(REINSTATE).json()["not_restored"]
    assert (refused["kind"], refused["can_retry"]) == ("role", True)
    assert "Your own access ends" in refused["reason"]
    assert kinds(api.post(REINSTATE).json()["restored"]) == ["role"]
    assert holdings(ann) == before


def test_each_client_restores_and_sees_only_its_own(other, api, ann, operator, outsider):
    grant(ann, "viewer", other)
    before = holdings(ann)
    api_as(operator).post(OFFBOARD)
    theirs = api_as(outsider).post(REINSTATE)
    assert (theirs.json()["restored"], kinds(theirs.json()["not_restored"])) == ([], ["role"])
    assert ACCOUNT not in theirs.text
    ours = api.post(REINSTATE)
    assert (kinds(ours.json()["restored"]), "Other" in ours.text) == (KINDS, False)
    api_as(operator).post(REINSTATE, {"client": other.pk})
    assert holdings(ann) == before


def test_a_campaigns_revocation_outlasts_reinstating(acme, admin, api, ann):
    actor = Actor(admin)
    campaign = campaigns.start(actor, "Q1", [ACCOUNT], [admin])
    campaigns.decide(actor, campaign, CampaignItem.objects.filter(source="iam_user"), "revoke")
    campaigns.apply(actor, campaign)
    api.post(OFFBOARD)
    api.post(REINSTATE)
    (finding,) = api.results("findings/", kind="revoked_access")
    assert "Q1" in finding["evidence"]


@pytest.mark.django_db(transaction=True)
def test_two_admins_at_once_restore_each_thing_once(acme, api, ann):
    api.post(OFFBOARD)
    second = api_as(add_person(acme, "second@acme.example", "admin"))
    answers = at_once(lambda: api.post(REINSTATE), lambda: second.post(REINSTATE))
    assert sorted(each.status_code for each in answers) == [200, 400]
    assert RoleAssignment.objects.filter(user=ann).count() == Membership.objects.count() == 1


def test_the_page_of_an_offboarded_login_offers_to_reinstate_it(web, api, ann):
    page = f"/admin/tenants/user/{ann.pk}/change/"
    assert "reinstate" not in web.get(page).text
    api.post(OFFBOARD)
    assert "Offboarded: reinstate" in web.get(page).text
