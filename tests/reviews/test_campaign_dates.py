from datetime import UTC, date, datetime

import pytest
from django.utils import timezone

from mappings.models import UserMapping
from notifications.models import Message
from reviews.models import Campaign
from reviews.services import campaigns
from tenants.models import User
from tests.iam.helpers import ACCOUNT
from tests.people import SYSTEM, add_client, add_person, at_once, audited
from tests.reviews.campaigning import ANN, BOB, CAT, Review


@pytest.fixture
def on(monkeypatch):
    """Goes to a day, and does the worker's rounds twice."""
    real = timezone.now

    def on(day, work=True):
        shift = datetime.fromisoformat(f"{day}T12:00").replace(tzinfo=UTC) - real()
        monkeypatch.setattr(timezone, "now", lambda: real() + shift)
        for _ in range(2 if work else 0):
            campaigns.start_due()
            campaigns.remind()

    return on


@pytest.fixture
def reviewers(acme, map_to, on):
    on("2021-01-31")
    for email in (ANN, BOB, "dan@acme.example"):
        map_to(email)
    return add_person(acme, CAT), add_person(acme, "eve@acme.example")


def told():
    """Since it was last asked."""
    found = sorted((e.user.email.partition("@")[0], e.topic) for e in Message.objects.all())
    Message.objects.all().delete()
    return found


def test_each_reminder_goes_once_and_only_to_those_with_work(api, admin, reviewers, on):
    review = Review(api, *reviewers, due_on="2021-02-10")
    assert "has 2 rows for you" in Message.objects.get(user=reviewers[0]).body
    assert told() == [("cat", "review.assigned"), ("eve", "review.assigned")]
    review.post("decide", BOB, decision="keep")
    on("2021-02-06")
    assert told() == []
    on("2021-02-07")
    assert told() == [("cat", "review.due")]
    on("2021-02-10")
    assert (told(), review.get()["is_overdue"]) == ([], False)
    on("2021-02-11")
    assert told() == [("admin", "campaign.overdue"), ("cat", "review.overdue")]
    on("2021-06-01")
    assert (told(), review.get()["pending"], review.get()["status"]) == ([], 2, "open")
    for subject in (ANN, "dan@acme.example"):
        review.post("assign", subject, reviewer=reviewers[1].pk)
    assert told() == [("eve", "review.assigned")]
    for decision in ("keep", "revoke"):
        review.post("decide", ANN, "dan@acme.example", decision=decision)
    assert told() == [("admin", "campaign.all_decided")]


def test_bad_dates_are_refused(api, reviewers):
    body = {"name": "Q", "account_ids": [ACCOUNT], "reviewers": [reviewers[0].pk]}
    for given in ({"repeats": True}, {"due_on": "2021-01-30"}, {"due_on": "9999-12-31"}):
        assert list(api.post("review-campaigns/", body | given).json()) == ["due_on"]
    review = Review(api, *reviewers)
    assert review.post("reschedule", repeats=True).status_code == 400
    moved = review.post("reschedule", repeats=True, due_on="2021-03-01").json()
    assert (moved["due_on"], moved["next_start_on"]) == ("2021-03-01", "2021-04-30")
    assert review.post("reschedule", due_on=None).status_code == 400


def test_a_series_survives_month_ends_outages_and_leavers_until_stopped(api, reviewers, on, map_to):
    review = Review(api, *reviewers, name="Access", due_on="2021-02-10", repeats=True)
    map_to("new@acme.example")
    on("2021-04-29")
    User.objects.filter(email=CAT).update(status="disabled")
    on("2021-04-30")
    second, _ = Campaign.objects.all()
    assert (second.name, second.due_on) == ("Access (2021 Q2)", date(2021, 5, 10))
    assert (second.next_start_on, second.include_roles) == (date(2021, 7, 31), True)
    assert [each.reviewer for each in second.rows.all()] == [reviewers[1]] * 4
    body = Message.objects.get(topic="campaign.started").body
    assert "1 named reviewer can no longer review. “Access” is still open." in body
    User.objects.filter(pk=reviewers[1].pk).delete()
    on("2022-02-15")
    third, *earlier = Campaign.objects.all()
    assert (third.name, len(earlier)) == ("Access (2022 Q1)", 2)
    assert (third.next_start_on, third.rows.filter(reviewer=None).count()) == (date(2022, 4, 30), 4)
    assert review.post("reschedule", repeats=False).json()["next_start_on"] is None
    on("2023-01-01")
    assert Campaign.objects.count() == 3


def test_only_a_series_over_all_accounts_takes_in_new_ones(api, reviewers, on, map_to, outsider):
    added, choices = "444455556666", {"due_on": "2021-02-10", "repeats": True}
    Review(api, *reviewers, name="Some", **choices)
    every = Review(api, *reviewers, name="All", accounts=(), all_accounts=True, **choices)
    map_to(BOB, added)
    UserMapping.objects.create(client=outsider.client, email=BOB, aws_account_id="9" * 12)
    on("2021-04-30")
    assert dict(Campaign.objects.values_list("name", "account_ids")) == {
        **{name: [ACCOUNT] for name in ("Some", "Some (2021 Q2)", "All")},
        "All (2021 Q2)": [ACCOUNT, added],
    }
    assert every.get()["all_accounts"] and Campaign.objects.filter(all_accounts=True).count() == 2
    for scope in ({}, {"all_accounts": True, "account_ids": [ACCOUNT]}):
        body = {"name": "Q", "reviewers": [reviewers[0].pk], **scope}
        assert list(api.post("review-campaigns/", body).json()) == ["account_ids"]


def test_a_failure_to_start_is_told_once_and_tried_again(api, reviewers, on, map_to):
    review = Review(api, *reviewers, due_on="2021-02-10", repeats=True)
    review.revoke(ANN, BOB, "dan@acme.example")
    told()
    on("2021-04-30")
    on("2021-05-01")
    assert told() == [("admin", "campaign.not_started")]
    assert f"Nothing is known of {ACCOUNT}" in review.get()["repeat_problem"]
    assert audited("campaign.not_started").count() == 2
    map_to("new@acme.example")
    on("2021-05-02")
    assert (Campaign.objects.count(), review.get()["repeat_problem"]) == (2, "")


@pytest.mark.django_db(transaction=True)
def test_two_workers_start_one_campaign_and_send_one_reminder(on):
    on("2021-01-31")
    client = add_client("Busy")
    UserMapping.objects.create(client=client, email=BOB, aws_account_id=ACCOUNT)
    reviewers = [add_person(client, ANN)]
    campaigns.start(
        SYSTEM, "Q", [ACCOUNT], reviewers, client, due_on=date(2021, 2, 9), repeats=True
    )
    on("2021-04-30", work=False)
    at_once(campaigns.start_due, campaigns.start_due, campaigns.remind, campaigns.remind)
    assert (Campaign.objects.count(), audited("campaign.overdue").count()) == (2, 1)
    assert Message.objects.filter(topic="review.overdue").count() == 1


def test_a_message_leaves_the_home_page_when_nothing_waits(api, reviewers):
    review, shown = Review(api, *reviewers), Message.objects.filter(dismissed_at=None)
    review.post("decide", BOB, decision="keep")
    assert shown.get().user == reviewers[0]
    api.delete(review.path)
    assert not shown.exists()
