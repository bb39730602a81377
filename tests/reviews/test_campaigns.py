import io
from datetime import timedelta
from functools import partial

import openpyxl
import pytest
from django.utils import timezone

from iam.models import IamUser, Store
from mappings.models import UserMapping
from reviews.models import Campaign, CampaignItem
from reviews.services import campaign_grants, campaigns
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import SYSTEM, add_client, add_person, api_as, at_once, browser_as, grant
from tests.reviews.test_decisions import beside_bob

ANN, BOB = "ann@acme.example", "bob@acme.example"


@pytest.fixture
def ann(acme):
    """A reviewer with no role."""
    return add_person(acme, ANN)


@pytest.fixture
def campaign(acme, api, admin, ann, map_to):
    for email in (ANN, BOB, admin.email):
        map_to(email)
    map_to(BOB, "444455556666")
    join(ann, add_server(add_account(acme, ACCOUNT)), "admin")
    upload(acme, dump([user(BOB)]))
    made = api.create("review-campaigns/", name="=Q1", account_ids=[ACCOUNT], reviewers=[ann.pk])
    return f"review-campaigns/{made['id']}/"


def ids(**only):
    return list(CampaignItem.objects.filter(**only).values_list("pk", flat=True))


def test_grants_are_frozen_and_nobody_gets_their_own(api, campaign, ann, map_to):
    map_to("later@acme.example")
    assert api.get(campaign).json()["pending"] == 5
    assert {each["email"] for each in api_as(ann).results("review-items/")} == {
        BOB,
        "admin@acme.example",
    }
    assert "Identity Center" in api.get(campaign).json()["caveats"][0]
    assert (
        api.post(f"{campaign}assign/", {"items": ids(email=ANN), "reviewer": ann.pk}).status_code
        == 400
    )


def test_nobody_decides_their_own_or_another_reviewers(api, admin, campaign, ann):
    def decide(client, **only):
        return client.post(
            f"{campaign}decide/", {"items": ids(**only), "decision": "keep"}
        ).status_code

    assert (decide(api), decide(api, email=admin.email), decide(api_as(ann), email=ANN)) == (
        403,
        403,
        400,
    )
    assert ids(decision="keep") == []
    assert (decide(api, email=ANN), decide(api_as(ann), reviewer=ann)) == (200, 200)
    assert api_as(ann).post(f"{campaign}apply/").status_code == 403
    assert api_as(ann).get(f"{campaign}export/").status_code == 403


def test_a_reviewer_decides_in_bulk_on_the_page(campaign, ann):
    form = {
        "action": "decide",
        "index": 0,
        "do": "revoke",
        "comment": "Left",
        "_selected_action": ids(email=BOB),
    }
    browser = browser_as(ann)
    assert "decisions to make" in browser.get("/admin/").text
    assert (
        "Marked to revoke: 2 grants"
        in browser.post(admin_url(CampaignItem), form, follow=True).text
    )
    assert ids(decision="revoke", comment="Left", decided_by=ANN) == ids(email=BOB)


def test_applying_revokes_here_lists_commands_for_aws_and_leaves_evidence(
    acme, api, campaign, found
):
    revoked = ids(email=BOB) + ids(source="membership")
    api.post(f"{campaign}decide/", {"items": revoked, "decision": "revoke", "comment": "=1+1"})
    assert api.post(f"{campaign}apply/").json()["status"] == "applied"
    assert UserMapping.objects.live().get(email=BOB).aws_account_id == "444455556666"
    assert (
        api.get(f"{campaign}commands/").json()["commands"][-1]
        == f"aws iam delete-user --user-name {BOB}"
    )
    assert found("revoked_access") == [BOB]
    for path, body in [("decide/", {"items": revoked, "decision": "keep"}), ("apply/", {})]:
        assert api.post(campaign + path, body).status_code == 400
    assert api.delete(campaign).status_code == 400

    upload(acme, dump([user("someone")]))
    assert found("revoked_access") == []
    workbook = openpyxl.load_workbook(io.BytesIO(api.get(f"{campaign}export/").getvalue()))
    outcomes = {row[2]: row[-1] for row in workbook["Grants"].values if row[5] == "revoke"}
    assert outcomes.pop("Server membership").startswith("Not removed: This would leave")
    assert outcomes == {"Mapping": "Deleted.", "IAM user": "No longer in AWS."}
    assert {
        cell.data_type for sheet in workbook for row in sheet for cell in row if cell.value
    } == {"s"}


def test_access_that_is_linked_to_a_reviewer_after_the_freeze_is_their_own(api, campaign, ann):
    api.create("user-links/", user=IamUser.objects.get().pk, email=ANN)
    body = {"items": ids(source="iam_user"), "decision": "keep"}
    assert api_as(ann).post(f"{campaign}decide/", body).status_code == 403


def test_a_reviewer_from_another_client_loses_the_grants_with_their_role(
    acme, operator, campaign, outsider
):
    api = api_as(operator)
    role = grant(outsider, "viewer", acme)
    handed = {"items": ids(email=ANN), "reviewer": outsider.pk}
    assert api.post(f"{campaign}assign/", handed).status_code == 200
    assert len(api_as(outsider).results("review-items/")) == 2
    role.expires_at = timezone.now()
    role.save()
    assert api_as(outsider).results("review-items/") == []
    assert api.post(f"{campaign}assign/", handed).status_code == 400


def test_a_form_that_is_sent_twice_starts_one_campaign(acme, admin, ann, map_to):
    map_to(BOB)
    browser, form = browser_as(admin), {"name": "Q1", "account_ids": ACCOUNT, "reviewers": ANN}

    def send(**changes):
        return browser.post(admin_url(Campaign, "add"), {**form, **changes}).url

    first = send()
    assert (send(), Campaign.objects.count(), len(ids())) == (first, 1, 1)
    assert len({first, send(name="Q2"), send(reviewers=admin.email)}) == 3
    Campaign.objects.update(created_at=timezone.now() - timedelta(hours=1))
    assert send() != first


@pytest.mark.django_db(transaction=True)
def test_two_requests_at_once_start_one_campaign():
    upload(client := add_client("Busy"), dump([user(BOB)]))
    start = partial(campaigns.start, SYSTEM, "Q1", [ACCOUNT], [add_person(client, ANN)], client)
    assert at_once(start, start, start) == [Campaign.objects.get()] * 3


def test_the_limit_counts_every_grant_and_no_expired_mapping(acme, api, ann, map_to, monkeypatch):
    monkeypatch.setattr(campaign_grants, "MOST_GRANTS", 2)
    body = {"name": "Q1", "account_ids": [ACCOUNT], "reviewers": [ann.pk]}
    upload(acme, dump([user(BOB)]))
    for number in range(4):
        map_to(f"a{number}@acme.example", valid_to="2020-01-01T00:00:00Z")
    map_to(BOB)
    assert api.create("review-campaigns/", **body)["pending"] == 2
    for number in range(5):
        map_to(f"b{number}@acme.example")
    assert "have 7 grants" in api.post("review-campaigns/", body).json()["account_ids"][0]


def test_a_campaign_revokes_a_grant_that_is_out_of_the_mirror(acme, admin, api, found):
    def outcome():
        content = campaigns.export(SYSTEM, Campaign.objects.get()).getvalue()
        rows = openpyxl.load_workbook(io.BytesIO(content))["Grants"].values
        return next(row[-1] for row in rows if row[0] == ANN)

    upload(acme, beside_bob(user(ANN)))
    made = api.create("review-campaigns/", name="Q1", account_ids=[ACCOUNT], reviewers=[admin.pk])
    path = f"review-campaigns/{made['id']}/"
    items = [each["id"] for each in api.results("review-items/") if each["email"] == ANN]
    api.post(f"{path}decide/", {"items": items, "decision": "revoke"})
    api.delete(f"iam/stores/{Store.objects.get().pk}/")
    api.post(f"{path}apply/")
    assert outcome() == "To be removed in AWS."
    upload(acme, beside_bob(user(ANN, UserId="ANOTHER")))
    assert (found("revoked_access"), outcome()) == ([], "No longer in AWS.")
    upload(acme, beside_bob(user(ANN, UserName="ANN@acme.example")))
    assert (found("revoked_access"), outcome()) == ([ANN], "To be removed in AWS.")


def test_caveats_say_why_something_could_not_be_read(acme, api, admin, map_to):
    upload(acme, dump([user(ANN)]))
    map_to(ANN)
    problems = {"users": {"problem": "Throttled."}, "identity_center": {"problem": "Denied."}}
    Store.objects.update(coverage=Store.objects.get().coverage | problems)
    made = api.create("review-campaigns/", name="Q4", account_ids=[ACCOUNT], reviewers=[admin.pk])
    users, center, *_ = made["caveats"]
    assert users.startswith("IAM users") and users.endswith("Throttled.")
    assert center.startswith("Identity Center") and center.endswith("Denied.")
