import uuid
from datetime import timedelta

import pytest
from django.utils import timezone

from iam.models import IamUser, ServerCertificate
from mappings.models import UserMapping
from reviews.models import Finding
from reviews.services import refreshing
from tenants.site import admin_url
from tests.accounts.helpers import ACCOUNT_ID, add_account
from tests.iam.account import fill_account, fill_identity_center
from tests.iam.helpers import (
    ACCOUNT,
    REPORT_HEADINGS,
    allow,
    arn,
    deny,
    dump,
    identity_center,
    managed,
    policy,
    role,
    trust,
    upload,
    user,
)
from tests.people import add_person

ANN, BOB = "ann@acme.example", "bob@acme.example"


def tagged(name, email, **more):
    return user(name, Tags=[{"Key": "Email", "Value": email}], **more)


def ago(days):
    return (timezone.now() - timedelta(days)).isoformat()


def test_access_with_no_mapping_opens_and_closes_by_itself(acme, api, found, map_to):
    upload(acme, dump([user("Ann@Acme.example")]))
    (finding,) = api.results("findings/")
    assert (finding["kind"], finding["severity"], finding["email"]) == (
        "unmapped_access",
        "high",
        ANN,
    )
    assert "IAM user Ann@Acme.example" in finding["evidence"]
    mapping = map_to(ANN)
    assert (found("unmapped_access"), found("unmapped_access", status="closed")) == ([], [ANN])
    api.delete(f"mappings/{mapping['id']}/")
    assert found("unmapped_access") == [ANN]


def test_the_worker_refreshes_after_a_change(acme, work):
    upload(acme, dump([user(ANN)]))
    work()
    assert Finding.objects.get().email == ANN


def test_a_mapping_expires_with_no_other_change(acme, found, map_to, clock):
    upload(acme, dump([user(ANN)]))
    end = timezone.now().replace(microsecond=0) + timedelta(minutes=5)
    map_to(ANN, valid_to=end)
    assert found("expired_mapping") == []
    clock(end + timedelta(seconds=1))
    assert (found("expired_mapping"), found("unmapped_access")) == ([ANN], [])


def test_a_mapping_that_has_not_started_is_not_in_force(acme, api, found, map_to, clock):
    upload(acme, dump([user(ANN)]))
    identity_center(acme, {})
    start = timezone.now() + timedelta(minutes=5)
    map_to(ANN, valid_from=start)
    map_to(BOB, valid_from=start)
    assert (found("unmapped_access"), found("mapping_without_access")) == ([ANN], [])
    clock(start)
    assert (found("unmapped_access"), found("mapping_without_access")) == ([], [BOB])


def test_users_are_linked_by_name_tag_or_hand_and_never_by_a_guess(acme, api, found, map_to):
    map_to(ANN)
    upload(acme, dump([user("ann"), tagged("b", BOB), tagged("cy@acme.example", BOB), user("ci")]))
    assert found("unlinked_user") == ["ann", "ci", "cy@acme.example"]
    assert found("unmapped_access") == [BOB]
    users = dict(IamUser.objects.values_list("name", "pk"))
    api.create("user-links/", user=users["ann"], email="ANN@acme.example")
    for name in ("ci", "b"):
        api.create("user-links/", user=users[name], is_service_account=True)
    assert api.post("user-links/", {"user": users["cy@acme.example"]}).status_code == 400
    assert (found("unlinked_user"), found("unmapped_access")) == (["cy@acme.example"], [])


def test_no_access_is_claimed_only_when_both_sources_are_known_or_unused(acme, api, found, map_to):
    map_to(ANN)
    add_account(acme, ACCOUNT)
    assert api.results("findings/") == []
    assert api.get("findings/unknown/").json()[0]["reason"] == "Its IAM has never been read."
    upload(acme, dump([user("x")]))
    assert found("mapping_without_access") == []
    path = f"review-settings/{api.results('review-settings/')[0]['id']}/"
    api.patch(path, {"identity_center_unused": True})
    assert found("mapping_without_access") == [ANN]
    api.patch(path, {"identity_center_unused": False})
    assert found("mapping_without_access", status="unknown") == [ANN]
    identity_center(acme, {"bob": BOB})
    assert (found("mapping_without_access", status="open"), found("unmapped_access")) == (
        [ANN],
        [BOB],
    )
    identity_center(acme, {"ann": ANN})
    assert found("mapping_without_access") == []


def test_an_account_read_in_part_gives_unknown_and_not_findings(acme, api):
    upload(acme, dump([user(ANN, inline=policy(allow()))], IsTruncated=True))
    assert api.results("findings/") == []
    assert {"unmapped_access", "administrator"} <= {
        k for each in api.get("findings/unknown/").json() for k in each["kinds"]
    }


def test_an_unregistered_account_is_one_finding(acme, found, map_to):
    map_to(ANN, "999999999999")
    map_to(BOB, "999999999999")
    assert found("unregistered_account") == ["999999999999"]
    add_account(acme, "999999999999")
    assert found("unregistered_account") == []


def test_a_disabled_person_with_access_is_critical(acme, api, found, map_to):
    ann = add_person(acme, ANN)
    map_to(ANN)
    identity_center(acme, {"ann": ANN})
    assert found("disabled_with_access") == []
    api.patch(f"users/{ann.pk}/", {"status": "disabled"})
    assert found("disabled_with_access", severity="critical") == [ANN]


def test_a_credential_report_gives_findings_on_mfa_keys_and_root(acme, found):
    lines = {
        "<root_account>": "not_supported,false,true,N/A,N/A",
        "careless": f"true,false,true,{ago(100)},{ago(1)}",
        "idle": f"true,true,true,{ago(100)},N/A",
        "inactive": f"false,false,false,{ago(100)},N/A",
        "new": f"false,false,true,{ago(5)},N/A",
    }
    rows = [
        f"{name},{arn('root' if '<' in name else f'user/{name}')},N/A,{rest}"
        for name, rest in lines.items()
    ]
    upload(acme, "\n".join([REPORT_HEADINGS, *rows]))
    assert found("console_without_mfa") == ["careless"]
    assert (found("old_access_key"), found("unused_access_key")) == (["careless", "idle"], ["idle"])
    assert found("root_without_mfa") == found("root_access_key") == ["root"]


def test_administrators_are_found_by_what_they_can_do(acme, found):
    everything, limit = policy(allow()), arn("policy/NoIam")
    delegated = allow("iam:AttachUserPolicy", Condition={"ArnEquals": {"iam:PolicyARN": limit}})
    users = [
        user("sly", inline=policy(allow(None, NotAction="madeup:x"))),
        user("grants", inline=policy(allow("iam:PutUserPolicy", "arn:aws:iam::*:user/*"))),
        user("assumes"),
        user("named", attached=[arn("policy/AdministratorAccess")]),
        user("bounded", inline=everything, boundary=limit),
        user("delegate", inline=policy(delegated)),
    ]
    policies = [
        managed("NoIam", policy(allow(), deny("iam:*"))),
        managed("AdministratorAccess", policy(allow("s3:*"))),
    ]
    upload(
        acme,
        dump(
            users,
            roles=[role("ops", trust(arn("user/assumes")), inline=everything)],
            policies=policies,
        ),
    )
    assert found("administrator") == ["role ops", "user assumes", "user grants", "user sly"]


def test_roles_that_trust_anyone_or_an_unknown_account(acme, found):
    add_account(acme, "444455556666")
    github = {"Federated": arn("oidc-provider/token.actions.githubusercontent.com")}
    roles = [
        role("open", trust("*")),
        role("github", trust(github)),
        role("secret", trust("*", Condition={"StringEquals": {"sts:ExternalId": "x"}})),
        role("organisation", trust("*", Condition={"StringEquals": {"aws:PrincipalOrgID": "o-1"}})),
        role("ours", trust("444455556666")),
        role("theirs", trust(arn("role/x", "999999999999"))),
    ]
    upload(acme, dump(roles=roles))
    assert found("role_trusts_anyone", severity="critical") == ["role github", "role open"]
    assert found("role_trusts_anyone", severity="high") == ["role secret"]
    assert found("role_trusts_unknown_account") == ["role theirs"]


@pytest.mark.slow
@pytest.mark.iam_sync
def test_a_sync_brings_identity_center_credentials_and_certificates(
    acme, api, calls, sync, found, clock
):
    fill_account(calls)
    fill_identity_center(ACCOUNT_ID)
    assert sync("identity_center")["counts"]["added"] == 5
    (held,) = api.get(f"people/{ANN}/").json()["identity_center"]
    assert (held["permission_set"], held["group"], held["account_id"]) == (
        "Developer",
        "devs",
        ACCOUNT_ID,
    )
    assert found("unmapped_access") == [ANN]
    for days, expected in [(40, []), (10, ["site"])]:
        ServerCertificate.objects.update(expiration=timezone.now() + timedelta(days))
        refreshing.request(acme.pk)
        assert found("expiring_certificate") == expected

    calls.instead["ListPermissionSets"] = "AccessDeniedException"
    assert sync("identity_center")["status"] == "partial"
    assert found("unmapped_access", status="unknown") == [ANN]


def test_a_finding_is_accepted_with_a_reason_until_a_date(acme, api, web, found, clock):
    upload(acme, dump([user(ANN), user(BOB)]))
    first, second = api.results("findings/")
    path, today = f"findings/{first['id']}/accept/", timezone.now().date()
    assert api.post(path, {"reason": "", "until": today}).status_code == 400
    assert api.post(path, {"reason": "Known", "until": today - timedelta(1)}).status_code == 400
    assert api.post(path, {"reason": "Known", "until": today}).json()["status"] == "accepted"
    in_bulk = {"action": "accept", "_selected_action": second["id"], "confirmed": "yes"}
    web.post(admin_url(Finding), {**in_bulk, "reason": "Known", "until": today + timedelta(9)})
    upload(acme, dump([user(ANN), user(BOB)]))
    assert found("unmapped_access", status="accepted") == [ANN, BOB]
    clock(timezone.now() + timedelta(1))
    assert found("unmapped_access", status="open") == [ANN]


def test_actual_access_becomes_mappings_in_one_action_that_can_be_undone(acme, api, found, map_to):
    add_person(acme, "gone@acme.example", status="disabled")
    map_to("old@acme.example", valid_to=ago(1))
    upload(
        acme, dump([user(name) for name in (ANN, "gone@acme.example", "old@acme.example", "ci")])
    )
    identity_center(acme, {"bob": "bob@other.example"}, ["012345678901"])
    made = api.create("findings/adopt/")
    assert [
        (m["email"], m["aws_account_id"], m["domain"])
        for m in api.results("mappings/", source="upload")
    ] == [
        (ANN, ACCOUNT, "acme.example"),
        ("bob@other.example", "012345678901", "other.example"),
    ]
    assert found("unmapped_access") == []
    assert api.post("findings/adopt/").status_code == 400
    api.post(f"mapping-uploads/{made['id']}/undo/")
    assert len(found("unmapped_access")) == 2


@pytest.mark.parametrize(
    ("level", "held_before", "is_offered"),
    [("Admin", False, True), ("developer", True, True), ("developer", False, False)],
)
def test_an_ended_request_keeps_only_what_it_gave_from_being_mapped(
    acme, api, map_to, level, held_before, is_offered
):
    identity_center(acme, {"ann": ANN})
    map_to(ANN, level=level, valid_to=ago(1))
    UserMapping.objects.update(
        source="request", request_id=uuid.uuid4(), metadata={"held_before": held_before}
    )
    api.post("findings/adopt/", {"levels": True})
    made = [each["level"] for each in api.results("mappings/", source="upload")]
    assert made == (["Developer"] if is_offered else [])


def test_people_hold_what_their_permission_sets_role_can_do(acme, found):
    upload(acme, dump(roles=[role(f"AWSReservedSSO_Developer_{'0' * 16}", inline=policy(allow()))]))
    identity_center(acme, {"ann": ANN})
    assert ANN in found("administrator")


@pytest.mark.slow
@pytest.mark.iam_sync
def test_a_user_that_only_a_report_knows_keeps_its_credentials_in_a_synced_mirror(
    acme, sync, found
):
    sync()
    upload(
        acme, f"{REPORT_HEADINGS}\nlate,{arn('user/late', ACCOUNT_ID)},N/A,true,false,false,N/A,N/A"
    )
    assert found("console_without_mfa") == ["late"]
