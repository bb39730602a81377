import io
from datetime import timedelta

import openpyxl
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from iam.models import Store
from mappings.hooks import KNOWN_NAMES
from mappings.models import GroupMapping, UserMapping
from reviews.services import refreshing
from tests.iam.helpers import (
    ACCOUNT,
    allow,
    arn,
    dump,
    group,
    identity_center,
    policy,
    role,
    trust,
    upload,
    user,
)
from tests.people import add_person, api_as

ANN, BOB, CY = "ann@acme.example", "bob@acme.example", "cy@acme.example"
OTHER = "444455556666"
EVERYTHING, READING = policy(allow()), policy(allow("s3:Get*"))
GROUPS = [group("Readers", inline=READING), group("Admins", inline=EVERYTHING), group("Billing")]
DEVELOPER = role(f"AWSReservedSSO_Developer_{'0' * 16}", inline=EVERYTHING)


@pytest.fixture
def map_group(api):
    def map_group(name="DEVS", account=ACCOUNT, **more):
        return api.create("group-mappings/", group=name, aws_account_id=account, **more)

    return map_group


def wrong(api, **query):
    """By level: the severity, and the commands after the first comment."""
    return {
        each["level"]: (each["severity"], api.get(f"findings/{each['id']}/").json()["commands"][1:])
        for each in api.results("findings/", kind="wrong_level", **query)
    }


def lose_identity_center(client):
    store = Store.objects.get()
    store.coverage["identity_center"]["problem"] = "Denied."
    store.save()
    refreshing.request(client.pk)


def test_an_iam_user_holds_its_groups_and_its_own_policies_need_any_level(acme, api, map_to):
    upload(acme, dump([user(ANN, ["Readers", "Admins", "Billing"], inline=READING)], GROUPS))
    map_to(ANN, level="READERS")
    leave = f"aws iam remove-user-from-group --user-name {ANN} --group-name"
    assert wrong(api) == {
        "Admins": ("critical", [f"{leave} Admins"]),
        "Billing": ("high", [f"{leave} Billing"]),
        "": ("high", [f"aws iam delete-user-policy --user-name {ANN} --policy-name own"]),
    }
    upload(acme, dump([user(ANN, ["Readers"], inline=EVERYTHING)], GROUPS))
    assert {level: each[0] for level, each in wrong(api).items()} == {"": "critical"}
    map_to(ANN)
    assert wrong(api) == {}


def test_the_commands_for_a_permission_set_remove_nothing_else(acme, api, map_to):
    def commands(*args, **more):
        identity_center(acme, *args, **more)
        return [each for each in wrong(api)["Developer"][1] if not each.startswith("#")]

    map_to(ANN, level="ReadOnly")
    assert "--principal-type USER --principal-id ann" in commands({"ann": ANN}, direct=["ann"])[0]
    assert "--membership-id m-ann" in commands({"ann": ANN, "bob": BOB})[0]
    assert "--principal-type GROUP" in commands({"ann": ANN}, [ACCOUNT, OTHER])[0]
    assert commands({"ann": ANN, "bob": BOB}, [ACCOUNT, OTHER]) == []


def test_a_level_that_is_not_held_is_one_finding_for_a_person_or_a_group(
    acme, api, map_to, map_group
):
    okta = role("Auditor", trust({"Federated": arn("saml-provider/Okta")}))
    upload(acme, dump(roles=[okta]))
    identity_center(acme, {"ann": ANN, "bob": BOB})
    for level in ("developer", "ReadOnly", "auditor"):
        map_to(ANN, level=level)
        map_group(level=level)
    map_group("nobody")
    assert sorted((e["kind"], e["subject"], e["level"]) for e in api.results("findings/")) == [
        ("mapping_without_access", ANN, "ReadOnly"),
        ("mapping_without_access", "group devs", "ReadOnly"),
        ("mapping_without_access", "group nobody", ""),
    ]
    known = KNOWN_NAMES[0](acme.pk)
    assert known[ACCOUNT] == ({"Developer", "Auditor"}, {"devs"})
    lose_identity_center(acme)
    assert KNOWN_NAMES[0](acme.pk)[ACCOUNT].groups is None


def test_a_group_mapping_covers_joiners_until_it_ends(acme, found, map_group, clock):
    identity_center(acme, {"ann": ANN})
    end = timezone.now().replace(microsecond=0) + timedelta(minutes=5)
    map_group(level="developer", valid_to=end)
    identity_center(acme, {"ann": ANN, "bob": BOB, "cy": CY}, direct=["cy"])
    assert (found("unmapped_access"), found("wrong_level")) == ([CY], [])
    clock(end + timedelta(seconds=1))
    assert found("expired_mapping") == [ANN, BOB]


def test_members_that_are_not_known_are_not_taken_for_none(acme, api, found, map_group):
    upload(acme, dump([user(ANN, ["Readers"]), user(BOB, ["Readers"])], GROUPS))
    map_group(level="Readers")
    assert found("unmapped_access", status="open") == found("mapping_without_access") == []
    assert any("members" in each["reason"] for each in api.get("findings/unknown/").json())
    assert api.post("findings/adopt/").status_code == 400
    identity_center(acme, {"ann": ANN}, accounts=[])
    assert found("unmapped_access", status="open") == [BOB]
    lose_identity_center(acme)
    assert (found("unmapped_access"), found("unmapped_access", status="open")) == ([BOB], [])


@pytest.mark.slow
def test_only_a_mapping_that_names_the_level_makes_an_intended_administrator(
    acme, api, web, found, map_to, map_group
):
    upload(acme, dump(roles=[DEVELOPER]))
    identity_center(acme, {"ann": ANN, "bob": BOB, "cy": CY}, direct=["bob", "cy"])
    map_to(BOB)
    map_to(CY, level="ReadOnly")
    assert found("administrator")[:3] == [ANN, BOB, CY]
    map_group(level="developer")
    assert found("administrator") == [BOB, CY]
    assert found("wrong_level", severity="critical") == [CY]
    marked = [{"email": ANN, "account_id": ACCOUNT}]
    assert api.get(f"account-access/{ACCOUNT}/").json()["intended_administrators"] == marked
    assert api.get(f"people/{ANN}/").json()["group_mappings"][0]["level"] == "developer"
    assert api.get(f"people/{BOB}/").json()["group_mappings"] == []
    pages = [web.get(reverse("admin:person_page", args=[each])).text for each in (ANN, BOB)]
    assert ["Intended administrator" in each for each in pages] == [True, False]

    # While the roles cannot be read, the level stays an administrator's.
    upload(acme, dump([user("ci")], IsTruncated=True))
    assert found("wrong_level") == found("wrong_level", severity="critical") == [CY]


def test_an_iam_group_is_an_administrators_level_by_what_it_gives(acme, found, map_to):
    assume = policy(allow("sts:AssumeRole", arn("role/ops")))
    users = [user(ANN, ["Admins"]), user(BOB, ["Ops"]), user(CY, ["Readers", "Admins"])]
    roles = [role("ops", trust(ACCOUNT), inline=EVERYTHING)]
    upload(acme, dump(users, [*GROUPS, group("Ops", inline=assume)], roles))
    for email, level in [(ANN, "admins"), (BOB, "ops"), (CY, "readers")]:
        map_to(email, level=level)
    assert found("administrator") == ["role ops", f"user {CY}"]


def test_a_revocation_ends_only_for_the_persons_own_mapping_of_that_level(
    acme, api, found, map_to, map_group
):
    upload(acme, dump(groups=GROUPS))
    identity_center(acme, {"ann": ANN})
    api.post(f"people/{ANN}/offboard/")
    map_to(ANN, level="ReadOnly")
    map_group(level="Developer")
    assert found("revoked_access") == [ANN]
    map_to(ANN, level="developer")
    assert found("revoked_access") == []


def test_offboarding_tells_what_a_group_still_gives_and_reinstating_restores_each_level(
    acme, api, map_to, map_group
):
    identity_center(acme, {"ann": ANN}, accounts=[])
    map_group(level="Developer")
    map_to(ANN, level="ReadOnly")
    map_to(ANN, level="Billing")
    done = api.post(f"people/{ANN}/offboard/").json()
    assert f"Developer in {ACCOUNT}. That covers them until" in done["through_groups"][0]
    assert "--membership-id m-ann" in done["commands"][-1]
    assert GroupMapping.objects.live().exists()
    map_to(ANN, level="billing")
    restored = api.post(f"people/{ANN}/reinstate/").json()["restored"]
    assert [each["label"].rpartition(" ")[2] for each in restored] == ["ReadOnly"]


def test_a_campaign_reviews_group_mappings_and_marks_intended_administrators(acme, api, map_group):
    ann, cy = add_person(acme, ANN, "admin"), add_person(acme, CY)
    upload(acme, dump(roles=[DEVELOPER]))
    identity_center(acme, {"ann": ANN})
    map_group(level="Developer")
    made = api.create(
        "review-campaigns/", name="Q", account_ids=[ACCOUNT], reviewers=[ann.pk, cy.pk]
    )
    path = f"review-campaigns/{made['id']}/"
    of_group, held = api.results("review-items/")
    assert (of_group["source"], of_group["reviewer"]) == ("group_mapping", str(cy.pk))
    assert of_group["is_intended_administrator"] is held["is_intended_administrator"] is True
    decision = {"items": [of_group["id"]], "decision": "revoke"}
    assert api_as(ann).post(f"{path}decide/", decision).status_code == 403
    assert (
        api.post(f"{path}assign/", {"items": [of_group["id"]], "reviewer": ann.pk}).status_code
        == 400
    )
    api.post(f"{path}decide/", decision)
    api.post(f"{path}apply/")
    assert not GroupMapping.objects.live().exists()
    content = b"".join(api.get(f"{path}export/").streaming_content)
    _, first, second = openpyxl.load_workbook(io.BytesIO(content))["Grants"].values
    assert (first[2], first[-1]) == ("Group mapping", "Deleted.")
    assert second[3].endswith("an intended administrator")


@pytest.mark.parametrize(
    ("options", "bob", "people", "groups"),
    [
        ({}, None, [(ANN, ""), (BOB, ""), (CY, "")], []),
        ({"levels": True}, None, [(ANN, "Developer"), (BOB, "Developer"), (CY, "Readers")], []),
        ({"levels": True, "groups": True}, None, [(CY, "Readers")], [("devs", "Developer")]),
        # Mapping the group would approve a level that Bob is not meant to have.
        ({"groups": True}, "ReadOnly", [(ANN, ""), (CY, "")], []),
    ],
)
def test_existing_access_is_mapped_with_levels_and_groups_on_request(
    acme, api, found, map_to, options, bob, people, groups
):
    upload(acme, dump([user(CY, ["Readers"])], GROUPS))
    identity_center(acme, {"ann": ANN, "bob": BOB})
    if bob:
        map_to(BOB, level=bob)
    api.create("findings/adopt/", **options)
    assert list(UserMapping.objects.filter(source="upload").values_list("email", "level")) == people
    assert list(GroupMapping.objects.values_list("group", "level")) == groups
    assert (found("unmapped_access"), found("wrong_level")) == ([], [BOB] if bob else [])


def test_a_refresh_takes_no_more_queries_for_more_people_and_groups(acme, map_to, map_group):
    def queries(count):
        people = {f"p{n}": f"p{n}@acme.example" for n in range(count)}
        upload(acme, dump([user(each, ["Admins"]) for each in people.values()], GROUPS))
        identity_center(acme, people)
        map_group(f"team {count}", level="Readers")
        map_to(f"p{count - 1}@acme.example", level="Readers")
        refreshing.refresh(acme.pk)
        refreshing.request(acme.pk)
        with CaptureQueriesContext(connection) as captured:
            refreshing.refresh(acme.pk)
        return len(captured)

    assert queries(2) == queries(20)
