"""What a finding's page and the list of plans say about provisioning."""

import pytest
from django.utils import timezone

from provisioning.models import Assignment, Plan, ProvisionedAccount
from reviews.models import Finding
from tenants.site import admin_url
from tests.provisioning.helpers import ANN, BOB, PROD


@pytest.fixture
def provisioned(acme):
    return ProvisionedAccount.objects.create(client=acme, account_id=PROD)


@pytest.fixture
def finding(acme, provisioned):
    return Finding.objects.create(
        client=acme, kind="wrong_level", rank=0, account_id=PROD, email=ANN, subject=ANN
    )


def test_a_finding_names_its_account_and_does_not_urge_a_mapping(web, finding):
    page = web.get(admin_url(finding))
    assert PROD in page.text.partition("<h1>")[2].partition("</h1>")[0]
    last = page.context["links"][-1]
    assert last.label == "It is intended: add a mapping" and not last.style
    assert "IAM user" not in finding.remedy


def test_a_finding_says_what_its_account_does_with_unmapped_access(web, finding):
    for removes, word in [(False, "keeps"), (True, "removes")]:
        ProvisionedAccount.objects.update(remove_unmapped=removes)
        assert f"This account {word} unmapped access" in web.get(admin_url(finding)).text


def test_a_plan_lists_grants_first_as_they_are_sent(org, web, provisioned):
    ProvisionedAccount.objects.update(remove_unmapped=True)
    org.assign(ANN)
    org.map(BOB)
    org.plan()
    listed = web.get(admin_url(Plan.objects.get())).context["page"]
    assert [each.action for each in listed] == ["grant", "revoke"]


@pytest.mark.slow
def test_what_has_been_revoked_is_not_offered_to_adopt_or_revoke(org, web, provisioned):
    def offered():
        page = web.get(admin_url(Assignment.objects.get(email=ANN)))
        return {each.label for each in page.context["tools"]} & {"Adopt", "Revoke"}

    ProvisionedAccount.objects.update(remove_unmapped=True)
    org.assign(ANN)
    org.sync()
    plan = org.plan()
    assert offered() == {"Adopt", "Revoke"}
    org.apply(plan, count=1)
    assert offered() == set()


def test_plans_are_filtered_by_the_status_that_the_list_shows(web, acme):
    stages = {
        "running": {"status": "running"},
        "ready": {"status": "done", "grants": 1},
        "empty": {"status": "done"},
        "applied": {"status": "done", "grants": 1, "applied_at": timezone.now()},
        "failed": {"status": "failed"},
    }
    plans = {
        name: Plan.objects.create(client=acme, requester={}, **given)
        for name, given in stages.items()
    }
    for name, plan in plans.items():
        assert list(web.get(admin_url(Plan, stage=name)).context["cl"].result_list) == [plan]
