import json
import shlex

import pytest

from iam.models import Store
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, arn, dump, role, trust, upload, user
from tests.people import add_person, audited
from tests.reviews.campaigning import ANN, BOB, Review, developers, unused

STRANGER = "999999999999"
LAMBDA = {"Service": "lambda.amazonaws.com"}
GITHUB = "token.actions.githubusercontent.com"


def fail_reading(part):
    store = Store.objects.get()
    Store.objects.update(coverage=store.coverage | {part: {"problem": "Throttled."}})


def federated(provider, action="sts:AssumeRoleWithWebIdentity", **more):
    return trust({"Federated": arn(provider)}, Action=action, **more)


def test_roles_that_people_or_outsiders_can_assume_are_rows_and_no_unasked_items(acme, api, admin):
    ours = {"StringEquals": {f"{GITHUB}:sub": "repo:acme/site:ref:refs/heads/main"}}
    roles = [
        role("open", trust("*")),
        role("vendor", trust(arn("root", STRANGER))),
        role("staff", trust(arn("root"))),
        role("anns", trust(arn(f"user/{ANN}"))),
        role("saml", federated("saml-provider/Okta", "sts:AssumeRoleWithSAML")),
        role("any-repo", federated(f"oidc-provider/{GITHUB}")),
        role("our-repo", federated(f"oidc-provider/{GITHUB}", Condition=ours)),
        role("service"),
        role("chained", trust(arn("role/service"))),
        role("AWSReservedSSO_A_1", trust("*"), Path="/aws-reserved/sso.amazonaws.com/"),
    ]
    upload(acme, dump([user(ANN)], roles=roles))
    add_account(acme, ACCOUNT, owner=(ann := add_person(acme, ANN)))
    review = Review(api, admin, reviewer_rule="manager")
    rows = review.rows()
    assert set(rows) == {ANN, "open", "vendor", "staff", "anns", "saml", "any-repo"}
    assert rows["saml"]["levels"] == ["People who sign in through Okta"]
    assert (rows["vendor"]["reviewer"], rows["anns"]["reviewer"]) == (str(ann.pk), str(admin.pk))
    assert rows["open"]["findings"][0]["kind"] == "role_trusts_anyone"
    assert {each["suggestion"] for each in rows.values()} == {"look"}
    assert (len(api.results("review-items/")), review.get()["pending"]) == (1, 1)
    assert (len(api.results("review-items/", source="role")), review.get()["rows_pending"]) == (
        6,
        7,
    )
    assert set(Review(api, admin, name="Q2", include_roles=False).rows()) == {ANN}


@pytest.mark.slow
def test_a_dormant_role_is_revoked_by_its_trust_and_followed(acme, api, admin):
    def read(principal):
        used = {"LastUsedDate": "2021-01-01T00:00:00Z"}
        upload(acme, dump([user(ANN)], roles=[role("old", trust(principal), RoleLastUsed=used)]))

    read({"AWS": STRANGER, **LAMBDA})
    review = Review(api, admin)
    assert review.rows("use", "suggestion")["old"] == ("unused", "revoke")
    review.revoke("old")
    *command, document = shlex.split(review.get("commands/")["commands"][-1])
    assert command[2:5] == ["update-assume-role-policy", "--role-name", "old"]
    assert json.loads(document) == trust({"Service": [LAMBDA["Service"]]})
    assert review.rows("confirmation")["old"] == "still_there"
    read(LAMBDA)
    assert (review.rows("confirmation")["old"], review.get("commands/")["commands"]) == (
        "confirmed",
        [],
    )
    read("*")
    assert review.rows("confirmation")["old"] == "returned"
    fail_reading("roles")
    assert Review(api, admin, name="Q2").rows("suggestion")["old"] == "look"


@pytest.mark.slow
def test_only_a_later_complete_reading_confirms(acme, api, admin, map_to):
    def standing():
        return {each["Type"]: each["Confirmation"] for each in review.sheet("Revocations")}

    map_to(BOB)
    unused(acme, "identity_center")
    upload(acme, dump([user(ANN), user(BOB)]))
    review = Review(api, admin)
    review.revoke(BOB)
    assert standing() == {"IAM user": "Still there", "Mapping": "Removed in Accountsite"}
    api.delete(f"iam/stores/{Store.objects.get().pk}/")
    assert standing()["IAM user"] == "Not known"
    upload(acme, dump([user(ANN)], IsTruncated=True))
    assert standing()["IAM user"] == "Not known"
    upload(acme, dump([user(ANN)]))
    [item] = api.results("review-items/", campaign=review.id, source="iam_user", email=BOB)
    assert (item["confirmation"], item["confirmed_by"]) == ("confirmed", "reading")
    fail_reading("users")
    assert review.get("evidence/")["revocations"]["confirmed"] == 1
    upload(acme, dump([user(ANN), user(BOB)]))
    assert standing()["IAM user"] == "Has come back"
    assert audited("campaign.followed").filter(severity="warning").count() == 1
    assert Review(api, admin, name="Q2").rows("suggestion")[BOB] == "revoke"


@pytest.mark.slow
def test_the_outcome_says_what_a_group_still_gives(acme, api, admin):
    developers(acme, ANN, BOB)
    api.create("group-mappings/", group="devs", aws_account_id=ACCOUNT)
    (review := Review(api, admin)).revoke(BOB)
    outcome, confirmation = review.rows("outcome", "confirmation")[BOB]
    assert "stays until they leave it" in outcome and "The mapping of devs intends" in outcome
    assert confirmation == "still_there"
    (review := Review(api, admin, name="Q2")).revoke("devs")
    outcome, confirmation = review.rows("outcome", "confirmation")["devs"]
    assert ("until its assignment is removed" in outcome, confirmation) == (True, "still_there")


def test_a_level_that_is_held_in_a_new_way_is_not_confirmed_gone(acme, api, admin):
    developers(acme, ANN, BOB)
    (review := Review(api, admin)).revoke(BOB)
    developers(acme, ANN, BOB, direct=[BOB])
    assert review.rows("confirmation")[BOB] == "still_there"
    developers(acme, ANN)
    assert review.rows("confirmation")[BOB] == "confirmed"
