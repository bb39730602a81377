from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts.models import AwsAccount
from iam.models import AccessKey, CoveredPeriod, IamUser, Store
from iam.services.mirrors import PARTS
from mappings.models import UserMapping
from reviews.models import ReviewSettings
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow
from reviews.services import campaigns
from tenants.access.actor import Actor
from tenants.models import User
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import add_person, api_as, audited
from tests.reviews.campaigning import ANN, BOB, CAT, Review, developers
from tests.reviews.conftest import MEMBER


@pytest.fixture
def cat(acme):
    return add_person(acme, CAT)


@pytest.fixture
def bob_twice(acme, map_to):
    map_to(BOB)
    upload(acme, dump([user(BOB)]))


def test_one_decision_covers_all_that_a_person_has_in_an_account(acme, api, admin, cat, bob_twice):
    join(add_person(acme, BOB), add_server(add_account(acme, ACCOUNT)), "viewer")
    review, reviewer = Review(api, cat), api_as(cat)
    [row] = reviewer.results("review-rows/")
    assert {each["source"] for each in row["items"]} == {"mapping", "iam_user", "membership"}
    assert (row["is_intended"], row["use"], row["novelty"]) == (True, "unknown", "first")
    assert api_as(add_person(acme, ANN)).results("review-rows/") == []
    assert review.post("decide", BOB, api=reviewer, decision="revoke").json() == {"count": 1}
    assert (review.get()["revoke"], review.rows("decided_by")) == (3, {BOB: CAT})
    assert review.post("decide", BOB, items=[row["id"]], decision="keep").status_code == 400
    for action in ("reschedule", "assign"):
        assert review.post(action, BOB, api=reviewer, reviewer=cat.pk).status_code == 403
    assert reviewer.get(f"{review.path}evidence/").status_code == 403


def test_another_client_sees_no_row(api, cat, outsider, bob_twice):
    review = Review(api, cat)
    assert api_as(outsider).results("review-rows/") == []
    assert review.post("accept-suggestions", BOB, api=api_as(outsider)).status_code == 404


def test_rows_follow_what_is_done_to_single_grants(api, admin, cat, bob_twice):
    review = Review(api, cat)
    first, second = ([each["id"]] for each in review.rows("items")[BOB])
    review.post("decide", items=first, decision="keep")
    assert review.rows("decision") == {BOB: "pending"}
    review.post("assign", items=second, reviewer=admin.pk)
    assert set(CampaignRow.objects.values_list("reviewer", "decision")) == {
        (cat.pk, "keep"),
        (admin.pk, "pending"),
    }
    assert [len(each["items"]) for each in api_as(cat).results("review-rows/")] == [1]
    review.post("decide", items=second, decision="revoke")
    review.post("assign", items=second, reviewer=cat.pk)
    assert (CampaignRow.objects.get().decision, CampaignItem.objects.count()) == ("mixed", 2)


def test_a_campaign_stored_without_rows_gets_them(acme, api, admin, cat, map_to):
    developers(acme, ANN, BOB)
    for email in (ANN, BOB):
        map_to(email, level="Developer")
    review, items = Review(api, cat), CampaignItem.objects
    levels = set(items.values_list("pk", "level", "group"))
    items.update(row=None, level="", group="", seen_in="")
    CampaignRow.objects.all().delete()
    items.filter(email=ANN).update(decision="keep")
    items.filter(email=ANN, source="mapping").update(decision="revoke")
    items.filter(email=BOB, source="mapping").update(reviewer=admin)
    import_module("reviews.migrations.0013_campaigns_by_person").gather_into_rows(apps, None)
    assert set(items.values_list("pk", "level", "group")) == levels
    assert sorted(CampaignRow.objects.values_list("email", "reviewer__email", "decision")) == [
        (ANN, CAT, "mixed"),
        (BOB, admin.email, "pending"),
        (BOB, CAT, "pending"),
    ]
    review.revoke(ANN)
    assert review.rows("confirmation")[ANN] == "still_there"
    assert Review(api, cat, name="Q2").rows("novelty")[BOB] == "unchanged"


def test_managers_review_and_named_reviewers_stand_in(acme, api, cat, outsider, map_to):
    boss, gone = add_person(acme, "boss@acme.example"), add_person(acme, "gone@acme.example")
    for email, manager in [(ANN, boss), (BOB, gone), ("dan@acme.example", outsider)]:
        add_person(acme, email, manager=manager)
        map_to(email)
    map_to(CAT)
    User.objects.filter(pk=gone.pk).update(status="disabled")
    found = Review(api, cat, reviewer_rule="manager").rows("reviewer", "reviewer_reason")
    named = "One of the named reviewers. Their manager is"
    assert found.pop(CAT)[0] is None
    assert found == {
        ANN: (str(boss.pk), "Their manager."),
        BOB: (str(cat.pk), f"{named} not active."),
        "dan@acme.example": (str(cat.pk), f"{named} of another client."),
    }


def test_an_owner_reviews_all_but_their_own_access_and_group(acme, api, cat, operator, outsider):
    ann, path = add_person(acme, ANN), f"aws-accounts/{add_account(acme, ACCOUNT).pk}/"
    assert api_as(operator).patch(path, {"owner": outsider.pk}).status_code == 400
    assert api.patch(path, {"owner": ann.pk}).json()["owner"] == str(ann.pk)
    developers(acme, ANN, BOB)
    api.create("group-mappings/", group="devs", aws_account_id=ACCOUNT)
    review = Review(api, cat, reviewer_rule="owner")
    assert review.rows("reviewer") == {ANN: str(cat.pk), BOB: str(ann.pk), "devs": str(cat.pk)}
    assert review.post("assign", "devs", reviewer=ann.pk).status_code == 400
    own = campaigns.own_rows(Actor(ann), Campaign.objects.get())
    assert {each.subject for each in own} == {ANN, "devs"}


@pytest.mark.slow
def test_rows_say_what_is_new_and_suggestions_decide_only_when_accepted(acme, api, cat, map_to):
    developers(acme, ANN, BOB, "dan@acme.example")
    for email in (ANN, BOB):
        map_to(email, level="Developer")
    Review(api, cat).post("decide", ANN, BOB, decision="keep")
    map_to(BOB, level="Billing")
    map_to("eve@acme.example")
    add_person(acme, "dan@acme.example", status="disabled")
    review = Review(api, cat, name="Q2")
    assert review.rows("novelty", "previous_decision", "suggestion", "decision") == {
        ANN: ("unchanged", "keep", "keep", "pending"),
        BOB: ("new_level", "keep", "look", "pending"),
        "dan@acme.example": ("unchanged", "pending", "revoke", "pending"),
        "eve@acme.example": ("new", "", "look", "pending"),
    }
    assert "New since “Q1”: Billing. It was kept." in review.rows("suggestion_reason")[BOB]
    assert review.post("accept-suggestions", *review.rows(), api=api_as(cat)).json()["count"] == 2
    assert [
        (each["Decision"], each["Accepted the suggestion"]) for each in review.sheet("Review")
    ] == [("keep", "Yes"), ("undecided", None), ("revoke", "Yes"), ("undecided", None)]
    assert audited("campaign.decided").filter(metadata__took_suggestion=True).count() == 2
    unknown = [each["What was not known"] for each in review.sheet("Not known")]
    assert {"Nobody decided 2 rows.", "Last use was not known for 4 rows."} <= set(unknown)
    review.post("decide", ANN, decision="revoke")
    assert review.post("accept-suggestions", ANN).json()["count"] == 0
    assert review.rows("decision", "took_suggestion")[ANN] == ("revoke", False)


@pytest.mark.slow
def test_only_known_disuse_suggests_revoking(
    acme, api, cat, map_to, standin, center, connect, read_center
):
    level, now = center.add_permission_set("ReadOnly"), timezone.now()
    users = {each: center.add_user(each) for each in (ANN, BOB)}
    for email, pk in users.items():
        center.assign(MEMBER, level, pk)
        map_to(email, MEMBER)
    standin.trail.sign_in(center, users[ANN], MEMBER, "ReadOnly", now - timedelta(2))
    read_center(connect())

    def advice(name):
        return Review(api, cat, name=name, accounts=[MEMBER]).rows("use", "suggestion")

    assert advice("IAM is unread") == {ANN: ("used", "keep"), BOB: ("unused", "look")}
    upload(acme, dump([user("tool", account=MEMBER)]))
    assert advice("All is read")[BOB] == ("unused", "revoke")
    CoveredPeriod.objects.update(start=now - timedelta(10))
    assert advice("Little is covered")[BOB] == ("unknown", "look")


def test_more_rows_take_no_more_queries(acme, admin, cat):
    def queries(count):
        UserMapping.objects.bulk_create(
            UserMapping(client=acme, email=f"{count}.{n}@a.example", aws_account_id=str(count) * 12)
            for n in range(count)
        )
        with CaptureQueriesContext(connection) as captured:
            campaign = campaigns.start(Actor(admin), "Q", [str(count) * 12], [cat])
            campaigns.assign_rows(Actor(admin), campaign, campaign.rows.all(), admin)
            campaigns.decide_rows(Actor(admin), campaign, campaign.rows.all(), "keep")
        return len(captured)

    queries(1)
    assert queries(2) == queries(9)


@pytest.mark.slow
def test_an_iam_user_is_unused_only_if_every_credential_is_known_to_be(acme, api, cat, map_to):
    upload(acme, dump([user(ANN), user(BOB)]))
    ReviewSettings.objects.update_or_create(client=acme, defaults={"identity_center_unused": True})
    mirror, now = Store.objects.get(), timezone.now()
    for email, days in ((ANN, 1), (BOB, 200)):
        map_to(email)
        dates = {"create_date": now - timedelta(300), "last_used_date": now - timedelta(days)}
        owner = IamUser.objects.get(name=email)
        AccessKey.objects.create(store=mirror, user=owner, aws_id=f"AKIA{days}", **dates)

    def advice(*unread):
        read = {"read_at": now.isoformat(), "problem": ""}
        Store.objects.update(coverage={part: read for part in PARTS if part not in unread})
        return Review(api, cat, name=f"Without {unread}").rows("use", "suggestion")

    known = advice()
    assert (known[BOB], known[ANN][0]) == (("unused", "revoke"), "used")
    for part in ("access_keys", "login_profiles", "ssh_keys"):
        assert advice(part)[BOB][1] == "look", part


def test_the_workbook_names_accounts_as_they_were(acme, api, cat, bob_twice):
    add_account(acme, ACCOUNT)
    AwsAccount.objects.update(account_name="Payments")
    review = Review(api, cat)
    AwsAccount.objects.update(account_name="Renamed")
    assert f"IAM user {BOB} (Payments)" in [e["Grant"] for e in review.sheet("Grants")]
    assert {(e["Account"], e["Account name"]) for e in review.sheet("Not known")} == {
        (ACCOUNT, "Payments")
    }
