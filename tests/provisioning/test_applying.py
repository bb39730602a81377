"""Who may apply a plan, and when."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from iam.models import SsoAssignment
from provisioning.models import Plan, ProvisioningSettings
from provisioning.services import assignments
from reviews.models import RefreshRequest, ReviewSettings
from tenants.access.actor import Actor
from tenants.models import AuditLog
from tests.people import add_person, api_as
from tests.provisioning.helpers import ANN, BOB, CAT, DEV, PROD
from tests.reviews.campaigning import Review


@pytest.fixture
def second(acme, org):
    """Another admin, in a client that requires one."""
    org.provision()
    ProvisioningSettings.objects.update_or_create(
        client=acme, defaults={"needs_second_admin": True}
    )
    return api_as(add_person(acme, "second@acme.example", "admin"))


def try_to_apply(api, plan, **body):
    return api.post(f"plans/{plan['id']}/apply/", body or None)


def test_applying_twice_sends_once_and_audits_the_request_id(org):
    org.provision()
    org.map(ANN)
    plan = org.plan()

    assert try_to_apply(org.api, plan).json()["status"] == "queued"
    org.apply(plan)
    assert org.apply(plan)["status"] == "done"

    assert org.held() == {(ANN, PROD, "Admin")}
    assert len(org.writes()) == AuditLog.objects.filter(action="plan.applied").count() == 1
    entry = AuditLog.objects.get(action="assignment.granted")
    assert [entry.metadata["request_id"]] == list(org.center.changes)
    assert entry.metadata["applied_by"] == "admin@acme.example"


@pytest.mark.slow
def test_a_plan_that_is_unfinished_old_or_needs_its_count_is_refused(org, time):
    org.provision(remove_unmapped=True)
    for who in (ANN, BOB, CAT):
        org.assign(who)
    org.map(ANN, level="ReadOnly")
    plan = org.api.post("plans/", None).json()
    assert "still being made" in try_to_apply(org.api, plan, count=0).text

    org.worker.run()
    for body in ({}, {"count": 2}):
        response = try_to_apply(org.api, plan, **body)
        assert response.status_code == 400
        assert "give 3 as the count" in response.json()["count"][0]

    time.skip(hours=25)
    assert "over 24 hours old" in try_to_apply(org.api, plan, count=3).text
    org.worker.tick()
    assert not org.writes()
    assert not Plan.objects.get().applied_at


def test_neither_the_planner_nor_the_author_of_a_mapping_may_apply(org, second):
    org.map(ANN)
    plan = org.plan(second)

    assert "You made this plan" in try_to_apply(second, plan).text
    response = try_to_apply(org.api, plan)
    assert response.status_code == 403
    assert "You changed the mappings" in response.text

    org.apply(org.plan(), second)
    assert org.held() == {(ANN, PROD, "Admin")}


@pytest.mark.parametrize("how", ["delete", "move"])
@pytest.mark.slow
def test_whoever_took_a_mapping_away_may_not_apply_but_its_first_author_may(org, second, how):
    address = f"mappings/{org.map(ANN)['id']}/"
    org.apply(org.plan(), second)
    if how == "delete":
        second.delete(address)
    else:
        second.patch(address, {"aws_account_id": DEV})

    assert try_to_apply(second, org.plan()).status_code == 403
    org.apply(org.plan(second))
    assert org.held() == set()


@pytest.mark.slow
def test_uploading_and_undoing_count_as_changing_the_mappings(org, second):
    def upload(api, email, **options):
        text = f"email,aws_account_id,domain,level\n{email},{PROD},acme.example,Admin\n"
        body = {"file": SimpleUploadedFile("access.csv", text.encode()), **options}
        return api.post("mapping-uploads/", body, format="multipart").json()

    upload(org.api, ANN)
    assert try_to_apply(org.api, org.plan(second)).status_code == 403
    org.apply(org.plan(), second)
    replacement = upload(org.api, BOB, replace=True)
    org.apply(org.plan(), second)
    assert org.held() == {(BOB, PROD, "Admin")}

    second.post(f"mapping-uploads/{replacement['id']}/undo/", None)
    for email in (ANN, BOB):
        assert try_to_apply(second, org.plan(email=email)).status_code == 403
    org.apply(org.plan(second))
    assert org.held() == {(ANN, PROD, "Admin")}


@pytest.mark.slow
@pytest.mark.parametrize("decision", ["remove_unmapped", "adopt", "revoke"])
def test_whoever_made_an_assignment_removable_may_not_apply(org, second, admin, decision):
    org.assign(ANN)
    if decision == "remove_unmapped":
        account = org.api.results("provisioned-accounts/")[0]
        org.api.patch(f"provisioned-accounts/{account['id']}/", {"remove_unmapped": True})
    else:
        org.sync()
        actor = Actor(admin)
        getattr(assignments, decision)(
            actor, assignments.of_mirror(actor, SsoAssignment.objects.get())
        )

    response = try_to_apply(org.api, org.plan(second))
    assert response.status_code == 403
    assert "A decision of yours" in response.text

    org.apply(org.plan(), second)
    assert org.held() == set()


@pytest.mark.slow
@pytest.mark.parametrize("how", ["offboarding", "campaign"])
def test_whoever_removed_mappings_together_may_not_apply(org, second, admin, how):
    second.create("mappings/", email=ANN, aws_account_id=PROD, domain="acme.example", level="Admin")
    org.assign(ANN), org.sync()
    if how == "offboarding":
        org.api.post(f"people/{ANN}/offboard/")
    else:
        Review(org.api, admin, accounts=[PROD]).revoke(ANN)

    assert "You changed the mappings" in try_to_apply(org.api, org.plan(second)).text
    org.apply(org.plan(), api_as(add_person(admin.client, "third@acme.example", "admin")))
    assert org.held() == set()


@pytest.mark.slow
def test_many_changes_share_one_refresh_of_findings(acme, org, monkeypatch):
    def unmapped():
        return {each["email"] for each in org.api.results("findings/?kind=unmapped_access")}

    monkeypatch.setattr("provisioning.services.mirror._MANY", 0)
    ReviewSettings.objects.update_or_create(client=acme, defaults={"iam_users_unused": True})
    org.provision(remove_unmapped=True)
    org.assign(ANN)
    org.assign(BOB)
    org.sync()
    try_to_apply(org.api, org.plan())

    org.worker.run(10)
    assert (org.held(), unmapped()) == (set(), {ANN, BOB})
    waiting = RefreshRequest.objects.filter(account_id=PROD)
    assert len({each.due_at for each in waiting}) == 1

    org.worker.run(30)
    assert (waiting.all().count(), unmapped()) == (0, set())
