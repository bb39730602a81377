import pytest
from botocore.exceptions import EndpointConnectionError
from botocore.httpsession import URLLib3Session

from accountsite.standin import EMPTY, MANAGEMENT
from iam.models import Entitlement, Store
from iam.sync import entitlements
from tests.iam.helpers import dump, role, upload
from tests.reviews.conftest import MEMBER

ANN, BOB, CY = "ann@acme.example", "bob@acme.example", "cy@acme.example"
TRUST = {
    "Statement": {
        "Effect": "Allow",
        "Principal": {"Service": "account-access.amazonaws.com"},
        "Action": "sts:AssumeRole",
    }
}


@pytest.fixture
def entitled(acme, center):
    """Ann holds Deployer in the member account, and Bob holds Auditor there through a group."""
    roles = [role(name, TRUST, account=MEMBER) for name in ("Deployer", "Auditor")]
    upload(acme, dump(roles=roles))
    Store.objects.update(organization={"id": "o-1"})
    group = center.add_group("Audit", members=[center.add_user(BOB)])
    center.add_entitlement(group, f"arn:aws:iam::{MEMBER}:role/Auditor")
    return center.add_entitlement(center.add_user(ANN), f"arn:aws:iam::{MEMBER}:role/ci/Deployer")


@pytest.fixture
def management(acme, connect):
    Store.objects.create(
        client=acme, account_id=MANAGEMENT, mode="mirror", organization={"id": "o-1"}
    )
    return connect()


def test_entitlements_are_actual_access(
    api, web, standin, center, entitled, management, read_center, found, map_to
):
    standin.page_size, standin.empty_pages = 1, True
    map_to(BOB, MEMBER, level="Deployer")
    api.create("group-mappings/", group="Audit", aws_account_id=MEMBER, level="Billing")
    assert read_center(management)["status"] == "done"
    listed = api.results("iam/identity-center/entitlements/", account_id=MEMBER)
    assert [each["role_name"] for each in listed] == ["Auditor", "Deployer"]
    assert "Deployer" in web.get("/admin/iam/entitlement/").text
    assert (found("unmapped_access"), found("wrong_level")) == ([ANN], [BOB])
    assert found("mapping_without_access") == [BOB, "group audit"]
    assert "through account access manager" in web.get(f"/admin/look-up/people/{ANN}/").text
    assert api.get(f"people/{ANN}/offboard/").json()["commands"] == [
        f"# With credentials for account {MANAGEMENT}",
        f"aws account-access delete-entitlement --application-arn {center.application_arn} "
        f"--entitlement-id {entitled} --region eu-west-1",
    ]
    assert "delete-group-membership" in api.get(f"people/{BOB}/offboard/").json()["commands"][1]
    map_to(ANN, MEMBER, level="deployer")
    api.create("group-mappings/", group="Audit", aws_account_id=MEMBER, level="Auditor")
    assert found("unmapped_access") + found("wrong_level") == []
    center.entitlements.pop()
    read_center(management)
    assert ANN in found("mapping_without_access")


@pytest.mark.slow
def test_a_revoked_entitlement_is_followed_through_a_failure_and_its_return(
    api, admin, standin, center, entitled, management, read_center, found
):
    read_center(management)
    made = api.create("review-campaigns/", name="Q", account_ids=[MEMBER], reviewers=[admin.pk])
    item = next(each for each in api.results("review-items/") if each["email"] == ANN)
    assert item["grant"] == "Deployer through account access manager"
    api.post(
        f"review-campaigns/{made['id']}/decide/", {"items": [item["id"]], "decision": "revoke"}
    )
    api.post(f"review-campaigns/{made['id']}/apply/")
    assert found("revoked_access") == [ANN]
    for fault in ("ResourceNotFoundException", EMPTY):
        standin.fail("account-access", "ListEntitlements", fault)
        assert "ListEntitlements" in read_center(management)["error"]
        assert Entitlement.objects.count() == 2
        assert found("revoked_access", status="unknown") == [ANN]
        standin.faults.clear()
    given = center.entitlements.pop()
    read_center(management)
    assert found("revoked_access") == []
    center.entitlements.append({**given, "entitlementId": "made-again"})
    read_center(management)
    assert found("revoked_access") == [ANN]


@pytest.mark.parametrize("lacking", ["sdk", "region"])
def test_without_the_service_the_sync_is_whole_and_only_its_roles_are_unknown(
    api, admin, entitled, management, read_center, found, map_to, monkeypatch, lacking
):
    send = URLLib3Session.send

    def no_such_host(session, request):
        if request.url.endswith("/applications-list"):
            raise EndpointConnectionError(endpoint_url=request.url)
        return send(session, request)

    if lacking == "sdk":
        monkeypatch.setattr(entitlements, "is_in_sdk", lambda: False)
    else:
        monkeypatch.setattr(URLLib3Session, "send", no_such_host)
    map_to(ANN, MEMBER, level="Deployer")
    map_to(BOB, MEMBER)
    map_to(CY, MEMBER, level="Billing")
    assert read_center(management)["status"] == "done"
    assert found("mapping_without_access") == [CY]
    said = "who holds Auditor, Deployer through account access manager"
    assert said in " ".join(api.get(f"people/{ANN}/").json()["unknown"][MEMBER])
    made = api.create("review-campaigns/", name="Q", account_ids=[MEMBER], reviewers=[admin.pk])
    assert said in " ".join(made["caveats"])
    assert api.get(f"people/{ANN}/offboard/").json()["commands"][-1].endswith("Auditor, Deployer")
