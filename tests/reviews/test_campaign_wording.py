"""What reviewers and auditors are told, and what the API makes of a slip."""

import html
import shlex

import pytest

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from reviews.models import Campaign
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import add_person, browser_as
from tests.reviews.campaigning import ANN, BOB, CAT, Review, developers, unused
from tests.reviews.test_campaign_evidence import fail_reading

DAN = "dan@acme.example"


def page(person, review, *action):
    url = admin_url(Campaign.objects.get(pk=review.id), *action)
    return html.unescape(browser_as(person).get(url).text)


def test_revoking_in_an_unread_account_is_unknown_until_it_is_read(acme, api, admin, map_to):
    for email in (ANN, BOB):
        map_to(email)
    (review := Review(api, admin)).revoke(ANN, BOB)
    assert {each["How"] for each in review.sheet("Revocations")} == {
        "The mapping was removed. It is not known whether they still have access in AWS."
    }
    assert review.get("evidence/")["revocations"]["unknown"] == 2
    upload(acme, dump([user(BOB)]))
    assert review.rows("confirmation") == {ANN: "unknown", BOB: "still_there"}
    unused(acme, "identity_center")
    assert review.rows("confirmation") == {ANN: "done_here", BOB: "still_there"}
    fail_reading("users")
    assert review.rows("confirmation") == {ANN: "done_here", BOB: "unknown"}


def test_levels_tell_held_from_mapped(acme, api, admin, map_to):
    developers(acme, ANN, BOB, CAT)
    unused(acme, "iam_users")
    map_to(ANN)
    map_to(ANN, level="Developer")
    wrong = map_to(BOB, level="ReadOnly")
    map_to(CAT, level="Developer")
    map_to(DAN, level="Billing", valid_from="2999-01-05T12:00:00Z")
    join(add_person(acme, CAT), server := add_server(add_account(acme, ACCOUNT)), "viewer")
    review = Review(api, admin)
    assert review.rows("levels", "is_intended") == {
        ANN: (["Developer (mapped: Any level, Developer)"], True),
        BOB: (["Developer (mapped: ReadOnly)"], False),
        CAT: (["Developer", f"Viewer of {server}"], True),
        DAN: (["Nothing in AWS (mapped: Billing from 2999-01-05)"], False),
    }
    reasons = review.rows("suggestion_reason")
    assert "No mapping gives Developer." in reasons[BOB] and "starts on 2999-01-05" in reasons[DAN]
    api.delete(f"mappings/{wrong['id']}/")
    assert set(Review(api, admin, name="Q2").rows("novelty").values()) == {"unchanged"}


@pytest.mark.slow
def test_a_card_names_the_group_and_a_standing_revocation_once(acme, api, admin, map_to):
    developers(acme, ANN, BOB, CAT, direct=[CAT])
    api.create("group-mappings/", group="devs", aws_account_id=ACCOUNT)
    map_to(CAT)
    Review(api, admin, name="Trial").revoke(BOB)
    review = Review(api, admin, name="Q2")
    assert review.rows("suggestion")[BOB] == "revoke"
    text = page(admin, review, "review")
    assert text.count("Developer comes through the group devs.") == 2
    assert text.count("It was revoked in “Trial”.") == 1
    assert text.count("Its last use is not known.") == 3 and "It covers 2 members." in text
    assert "Last use was not known for 4 rows" in page(admin, review, "change")
    map_to(BOB)
    assert Review(api, admin, name="Q3").rows("suggestion")[BOB] != "revoke"


def test_mistyped_fields_and_empty_filters_are_refused(api, admin, map_to):
    map_to(BOB)
    body = {"name": "Q", "account_ids": [ACCOUNT], "reviewers": [admin.pk]}
    slips = {"due_date": "due_on", "repeat": "repeats", "reviewer_rules": "reviewer_rule"}
    refused = api.post("review-campaigns/", body | slips)
    assert refused.status_code == 400 and not Campaign.objects.exists()
    assert refused.json() == {
        slip: [f"There is no such field. Did you mean {meant}?"] for slip, meant in slips.items()
    }
    review = Review(api, admin, description="x", reason="x", status="open", pending=3)
    assert list(review.post("reschedule", dueon="2999-01-01").json()) == ["dueon"]
    assert list(review.post("accept-suggestions", BOB, colour="red").json()) == ["colour"]
    assert list(review.post("decide", BOB, decision="keep", coment="x").json()) == ["coment"]
    for name in ("email", "campaign"):
        assert api.get(f"review-rows/?{name}=").json() == {name: ["Give a value."]}


@pytest.mark.slow
def test_the_evidence_gives_reasons_names_units_and_the_present_outcome(acme, api, admin):
    add_account(acme, ACCOUNT)
    AwsAccount.objects.update(account_name="Pay")
    body = {"name": "Q", "account_ids": [ACCOUNT], "reviewers": [admin.pk]}
    assert f"Nothing is known of Pay ({ACCOUNT})" in api.post("review-campaigns/", body).text
    upload(acme, dump([user(ANN), user(BOB)]))
    review = Review(api, add_person(acme, CAT))
    reasons = [each["reason"] for each in api.get("findings/unknown/").json()]
    listed = " ".join(each["What was not known"] for each in review.sheet("Not known"))
    assert reasons and all(each in listed for each in reasons)
    review.revoke(BOB)
    text = page(admin, review)
    assert "1 decided by someone else" in text and f"for account 'Pay ({ACCOUNT})'" in text
    upload(acme, dump([user(ANN)]))
    assert review.sheet("Review")[1]["Outcome"] == "The IAM user is no longer in AWS."
    about = dict(tuple(each.values()) for each in review.sheet("About"))
    assert about["Rows"].startswith("Undecided: 1 row; Keep: 0 rows; Revoke: 1 row")
    assert (about["Accounts"], about["Pending"]) == (f"Pay ({ACCOUNT})", "1")
    assert f"Pay ({ACCOUNT})" in about["Caveat"]


def test_a_name_stays_quoted_text_in_a_comment(acme):
    add_account(acme, ACCOUNT)
    AwsAccount.objects.update(account_name="R'n'D\n$5")
    named = AccountNames.for_client(acme.pk).in_comment
    line = named(f"# Leaving 'a {ACCOUNT} b' ends what it gives in {ACCOUNT}")
    words = shlex.split(line)
    assert line.isprintable()
    assert (words[2], words[-1]) == (f"a {ACCOUNT} b", f"R'n'D $5 ({ACCOUNT})")
    for command in (f"aws x --target-id {ACCOUNT}", f"# aws x --target-id {ACCOUNT}"):
        assert named(command) == command
