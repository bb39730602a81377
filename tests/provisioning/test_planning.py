from datetime import timedelta

import pytest

from accountsite.standin import MANAGEMENT
from provisioning.models import Plan, ProvisionedAccount, ProvisioningSettings
from reviews import grants
from reviews.services.revocations import revoke_grants
from tests.iam.helpers import dump, upload, user
from tests.people import add_person
from tests.provisioning.helpers import ANN, BOB, CAT, DEV, PROD
from tests.provisioning.plans import in_days, planned, record, stored


def test_people_and_groups_are_granted_but_not_what_a_group_gives(org):
    org.provision()
    for who, level in [(ANN, "admin"), ("TEAM", "Admin"), (CAT, "Admin"), (CAT, "ReadOnly")]:
        org.map(who, level=level)
    org.map(BOB, DEV)
    expected = {("grant", ANN, "Admin"), ("grant", "Team", "Admin"), ("grant", CAT, "ReadOnly")}
    assert planned(org) == (expected, {})
    assert planned(org, email=ANN.upper())[0] == {("grant", ANN, "Admin")}
    assert org.writes() == []


def test_what_cannot_be_granted_is_a_notice(org):
    org.center.add_user("bob2", BOB)
    org.center.add_user("off@acme.example", enabled=False)
    org.standin.accounts[DEV].status = "SUSPENDED"
    for account in (PROD, DEV):
        org.provision(account)
    for who in (BOB, "off@acme.example", "nobody@acme.example", "Nobodies"):
        org.map(who)
    org.map(ANN, level="")
    org.map(ANN, level="Billing")
    org.map(ANN, DEV)
    changes, notices = planned(org)
    assert changes == set()
    assert {kind: len(found) for kind, found in notices.items()} == dict.fromkeys(
        ["inactive_account", "barred_person", "unknown_person", "unknown_group"], 1
    ) | dict.fromkeys(["unknown_level", "ambiguous", "no_level"], 1)


def test_the_management_account_is_left_alone(org):
    row = org.provision(remove_unmapped=True)
    ProvisionedAccount.objects.filter(pk=row["id"]).update(account_id=MANAGEMENT)
    org.map(ANN, MANAGEMENT)
    org.assign(BOB, MANAGEMENT)
    changes, notices = planned(org)
    assert (changes, list(notices)) == (set(), ["management_account"])


def test_only_ours_is_revoked_unless_the_account_removes_unmapped_access(org, api):
    account = org.provision()
    record(org, ANN)
    record(org, ANN, "ReadOnly", "adopted")
    record(org, CAT, ownership="not_ours", revoke_requested=True)
    record(org, "Team", is_protected=True)
    org.assign(BOB)
    ours = {("revoke", ANN, "Admin"), ("revoke", ANN, "ReadOnly"), ("revoke", CAT, "Admin")}
    changes, notices = planned(org)
    assert changes == ours
    assert list(notices) == ["last_assignment", "protected", "not_ours"]
    assert (
        "includes revoking the last assignment of ReadOnly"
        in notices["last_assignment"][0]["message"]
    )
    assert f"--principal-id {org.ids[BOB]}" in notices["not_ours"][0]["commands"][-1]
    api.patch(f"provisioned-accounts/{account['id']}/", {"remove_unmapped": True})
    assert planned(org)[0] == ours | {("revoke", BOB, "Admin")}


def test_any_mapping_that_covers_an_assignment_keeps_it(org):
    org.provision(remove_unmapped=True)
    record(org, ANN)
    record(org, BOB, revoke_requested=True)
    record(org, CAT)
    org.map(ANN, level="")
    org.map(BOB)
    org.map("Team")
    changes, notices = planned(org)
    assert changes == {("grant", "Team", "Admin")}
    assert list(notices) == ["no_level", "still_mapped"]


def test_a_person_is_granted_what_a_departing_group_gave_them(org):
    org.provision()
    record(org, "Team")
    org.map(CAT)
    assert planned(org) == ({("revoke", "Team", "Admin"), ("grant", CAT, "Admin")}, {})


@pytest.mark.parametrize("how", ["offboarded", "disabled"])
def test_a_groups_mapping_neither_covers_nor_reaches_someone_who_has_left(org, api, acme, how):
    org.provision()
    record(org, CAT)
    record(org, "Team")
    for level in ("Admin", "ReadOnly"):
        org.map("Team", level=level)
    login = add_person(acme, CAT)
    if how == "offboarded":
        api.post(f"people/{CAT}/offboard/")
    else:
        api.patch(f"users/{login.pk}/", {"status": "disabled"})
    org.map(CAT, level="ReadOnly")
    changes, notices = planned(org)
    assert changes == {("revoke", CAT, "Admin")}
    assert list(notices) == ["revoked_through_group", "barred_member", "barred_person"]
    membership = org.center.members[org.ids["Team"]][org.ids[CAT]]["MembershipId"]
    for kind in ("revoked_through_group", "barred_member"):
        assert f"--membership-id {membership}" in notices[kind][0]["commands"][-1]


@pytest.mark.slow
def test_a_review_outranks_older_mappings_and_yields_to_newer_ones(org, acme):
    org.provision()
    org.map(ANN)
    org.assign(ANN)
    org.sync()
    revoke_grants(grants.of_client(acme.pk), "Revoked in a campaign.")
    assert [each.cause for each in stored(org.plan())] == ["Revoked in a campaign."]
    org.unassign(ANN)
    changes, notices = planned(org)
    assert (changes, list(notices)) == (set(), ["barred_person"])
    org.map(ANN, level="")
    assert planned(org)[0] == {("grant", ANN, "Admin")}


def test_access_through_a_group_or_an_iam_user_is_told_with_commands(org, acme):
    org.provision()
    org.assign("Team")
    upload(acme, dump([user(ANN, account=PROD), user(BOB, account=PROD)]))
    org.map(BOB, level="")
    changes, notices = planned(org)
    assert changes == set()
    ((iam,), (group,)) = notices["outside_identity_center"], notices["through_group"]
    assert iam["commands"][-1] == f"aws iam delete-user --user-name {ANN}"
    assert group["message"].startswith(f"{CAT} keeps Admin through the group Team.")


def test_a_renamed_deleted_or_nameless_holder_loses_nothing_by_doubt(org):
    org.provision(remove_unmapped=True)
    record(org, ANN)
    org.map(ANN)
    org.center.users[org.ids[ANN]]["Emails"][0]["Value"] = "anne@acme.example"
    org.ids["robot"] = org.center.add_user("robot")
    org.assign("robot")
    org.assign(BOB)
    del org.center.users[org.ids[BOB]]
    changes, notices = planned(org)
    assert changes == set()
    assert (len(notices["renamed"]), len(notices["unknown_principal"])) == (1, 2)


@pytest.mark.slow
def test_later_grants_fill_each_gap_and_are_planned_once(org):
    org.provision()
    soon, later = in_days(1), in_days(5)
    record(org, ANN)
    org.map(ANN, level="", valid_to=soon)
    org.map(ANN, valid_from=later)
    org.map(BOB, valid_from=later)
    record(org, "Team")
    org.map("Team", valid_to=soon)
    org.map(CAT)
    plan = org.plan()
    starts = {each.email: each.not_before for each in stored(plan)}
    assert starts == {ANN: later, BOB: later, CAT: soon + timedelta(seconds=1)}
    org.apply(plan)
    changes, notices = planned(org)
    assert (changes, len(notices["scheduled"]), org.writes()) == (set(), 3, [])


@pytest.mark.slow
def test_the_count_is_needed_above_the_share_and_never_for_two(org, acme):
    org.provision(remove_unmapped=True)
    for who in (ANN, BOB):
        org.assign(who)
    assert not org.plan()["needs_count"]
    org.assign(CAT)
    org.assign("Team")
    org.map("Team", level="ReadOnly")
    org.map(ANN)
    assert org.plan()["needs_count"]
    ProvisioningSettings.objects.update_or_create(client=acme, defaults={"removal_share": 75})
    assert not org.plan()["needs_count"]


def test_a_failed_reading_plans_nothing(org):
    org.provision(remove_unmapped=True)
    record(org, ANN)
    org.standin.fail("identitystore", "ListUsers", "AccessDeniedException")
    plan = org.plan()
    assert (plan["status"], org.changes(plan)) == ("failed", [])
    assert "ListUsers" in plan["detail"]


def test_notices_are_bounded_and_count_the_rest(org, monkeypatch):
    monkeypatch.setattr("provisioning.services.comparing.notices.MOST_OF_A_KIND", 1)
    org.provision()
    for who in (ANN, BOB, CAT):
        org.assign(who)
    notices = planned(org)[1]
    assert (len(notices["not_ours"]), notices["more"][0]["count"]) == (1, 2)


def test_only_provisioned_accounts_are_planned(org, api):
    assert "Add a provisioned account" in api.post("plans/").text
    org.provision()
    assert api.post("plans/", {"account_ids": [DEV]}).json() == {
        "account_ids": [f"Not provisioned: {DEV}."]
    }


@pytest.mark.slow
def test_unreadable_account_states_are_a_notice_and_the_last_known_hold(org):
    for account in (PROD, DEV):
        org.provision(account)
        org.standin.accounts[account].status = "SUSPENDED"
    org.map(ANN)
    org.map(BOB, DEV)
    org.plan()
    org.standin.accounts[PROD].status = "ACTIVE"
    org.plan(account_ids=[PROD])
    # A plan keeps only so many notices, so nothing may depend on them.
    Plan.objects.update(notices=[])
    org.standin.fail("organizations", "*", "AccessDeniedException")
    changes, notices = planned(org)
    assert changes == {("grant", ANN, "Admin")}
    assert "ListAccounts" in notices["unknown_account_states"][0]["message"]
    assert [each["account_id"] for each in notices["inactive_account"]] == [DEV]
