import re
from datetime import timedelta
from html import unescape

import pytest
from django.urls import reverse
from django.utils import timezone

from iam.models import PermissionSet
from mappings.models import MappingUpload
from provisioning import tasks
from provisioning.models import Assignment, Plan, ProvisionedAccount
from reviews.admin.people import account_url, person_url
from reviews.models import Campaign, CampaignItem, Finding
from tenants.site import admin_url
from tests.iam.helpers import dump, mirror_of, user
from tests.mappings.helpers import csv_of, upload
from tests.people import browser_as
from tests.provisioning.helpers import ANN, BOB, CAT, DEV, PROD
from tests.reviews.campaigning import Review

BUTTON = "Plan the changes in AWS"


def form_of(page):
    """What pressing the button sends."""
    fields = re.findall(r'name="(kind|key|client)" value="([^"]*)"', page.text)
    return {name: unescape(value) for name, value in fields}


def press(web, page):
    assert BUTTON in page.text
    response = web.post(reverse("admin:plan_from"), form_of(page))
    plan = Plan.objects.latest("created_at")
    assert response.url == admin_url(plan)
    return plan


def changes(org, plan):
    org.worker.run()
    found = org.changes({"id": plan.pk})
    return [(each["action"], each["email"], each["account_id"]) for each in found]


def uploaded(api, *accounts, **options):
    rows = [(ANN, account, "acme.example", "Admin") for account in accounts]
    sheet = csv_of(*rows, header=("email", "aws_account_id", "domain", "level"))
    return MappingUpload.objects.get(pk=upload(api, sheet, "a.csv", **options).json()["id"])


@pytest.fixture
def provisioned(acme):
    return [ProvisionedAccount.objects.create(client=acme, account_id=each) for each in (PROD, DEV)]


@pytest.mark.slow
def test_an_upload_leads_to_the_plan_of_its_accounts(org, api, web, provisioned):
    org.map(BOB, DEV)
    plan = press(web, web.get(admin_url(uploaded(api, PROD, "444455556666"))))
    assert plan.origin == "The upload of a.csv"
    assert changes(org, plan) == [("grant", ANN, PROD)]
    assert org.writes() == []
    assert admin_url(plan) in web.get("/admin/").text


@pytest.mark.slow
def test_an_upload_concerns_what_it_removed_undid_or_found_there(api, web, provisioned):
    def accounts(row):
        return press(web, web.get(admin_url(row))).account_ids

    first = uploaded(api, PROD)
    api.post(f"mapping-uploads/{first.pk}/undo/")
    assert accounts(first) == [PROD]
    uploaded(api, DEV)
    assert DEV in accounts(uploaded(api, DEV))
    assert accounts(uploaded(api, "444455556666", replace=True)) == [DEV]


def test_no_plan_is_offered_for_a_preview_or_other_accounts(api, web, provisioned):
    for row in (uploaded(api, PROD, dry_run=True), uploaded(api, "444455556666")):
        assert BUTTON not in web.get(admin_url(row)).text


def test_a_finding_leads_to_the_plan_of_its_person(org, api, web, acme, provisioned):
    for email in (ANN, BOB):
        org.map(email)
    finding = Finding.objects.create(
        client=acme, kind="mapping_without_access", rank=3, account_id=PROD, email=ANN
    )
    plan = press(web, web.get(admin_url(finding)))
    Finding.objects.filter(pk=finding.pk).update(kind="old_access_key")
    assert BUTTON not in web.get(admin_url(finding)).text
    assert changes(org, plan) == [("grant", ANN, PROD)]


@pytest.mark.slow
def test_a_finding_about_an_iam_user_alone_leads_to_no_plan(org, api, web, acme, provisioned):
    def page():
        [finding] = api.results("findings/?kind=unmapped_access")
        return web.get(admin_url(Finding.objects.get(pk=finding["id"]))).text

    mirror_of(acme, dump([user(ANN, account=PROD)]))
    assert BUTTON not in page()
    org.assign(ANN)
    org.sync()
    assert BUTTON in page()


def test_a_finding_about_someone_elses_grant_leads_to_that_assignment(org, web, acme, provisioned):
    org.assign(ANN)
    org.assign(BOB)
    org.sync()
    finding = Finding.objects.create(
        client=acme, kind="unmapped_access", rank=1, account_id=PROD, email=ANN
    )
    url = re.search(r'href="([^"]*)">adopt or revoke', web.get(admin_url(finding)).text)[1]
    listed = web.get(unescape(url)).context["page"]
    assert [each.user.email for each in listed] == [ANN]


@pytest.mark.slow
def test_an_offboarding_warns_of_sessions_and_leads_to_its_plan(org, web, provisioned):
    org.assign(ANN)
    org.assign(BOB)
    org.sync()
    url = person_url(ANN, "offboard_page")
    PermissionSet.objects.update(session_duration=None)
    assert "up to 12\xa0hours" in web.get(url).text
    PermissionSet.objects.update(session_duration=5400)
    preview = web.get(url).text
    assert "up to 1\xa0hour, 30\xa0minutes" in preview
    assert BUTTON not in preview
    plan = press(web, web.post(url))
    assert (plan.email, plan.account_ids) == (ANN, [PROD])
    assert changes(org, plan) == [("revoke", ANN, PROD)]


@pytest.mark.slow
def test_a_campaign_leads_to_its_plan_once_it_is_applied(org, api, web, admin, provisioned):
    org.assign(ANN)
    org.assign(BOB, DEV)
    org.sync()
    made = api.create("review-campaigns/", name="Q1", account_ids=[PROD, DEV], reviewers=[admin.pk])
    path, url = f"review-campaigns/{made['id']}/", admin_url(Campaign.objects.get())
    item = CampaignItem.objects.get(email=ANN)
    api.post(f"{path}decide/", {"items": [item.pk], "decision": "revoke", "comment": "Left"})
    assert BUTTON not in web.get(url).text
    api.post(f"{path}apply/")
    plan = press(web, web.get(url))
    assert plan.account_ids == [PROD]
    assert changes(org, plan) == [("revoke", ANN, PROD)]


@pytest.mark.slow
def test_a_plan_warns_before_it_revokes_what_a_reviewer_kept(org, api, web, admin):
    def warnings():
        return [e["message"] for e in org.plan()["notices"] if e["kind"] == "kept_in_campaign"]

    org.provision(remove_unmapped=True)
    for who in (ANN, BOB, "Team"):
        org.assign(who)
    org.sync()
    first = Review(api, admin, accounts=[PROD])
    first.post("decide", ANN, decision="keep")
    url = admin_url(Campaign.objects.get())
    assert (
        "a plan may still remove this" in web.get(admin_url(Campaign.objects.get(), "review")).text
    )
    first.post("decide", CAT, decision="revoke")
    preview = web.get(admin_url(Campaign.objects.get(), "apply")).text
    assert "Kept, but not intended: 1 row" in preview
    assert "Through a group: 1 grant" in preview and "to revoke from here" not in preview
    first.post("apply")
    assert BUTTON not in web.get(url).text

    [warning] = warnings()
    assert f"Admin for {ANN}, although {admin.email} kept" in warning and "“Q1”" in warning
    Review(api, admin, name="Q2", accounts=[PROD]).post("decide", ANN, decision="revoke")
    assert warnings() == []


@pytest.mark.slow
def test_what_was_granted_here_goes_without_the_offboardings_plan(org, web, provisioned):
    org.map(ANN)
    org.converge()
    done = web.post(person_url(ANN, "offboard_page")).text
    assert "revoked with no plan" in done and "you need not run" in done
    tasks.follow_mappings()
    org.worker.run()
    assert org.held() == set()
    assert "Usable until" in web.get(person_url(ANN)).text


@pytest.mark.slow
def test_pages_say_until_when_sessions_stay_usable(org, web, outsider, provisioned):
    mapping = org.map("Team")
    org.converge()
    org.api.delete(f"group-mappings/{mapping['id']}/")
    org.converge()
    until = f"{timezone.localtime(Assignment.objects.get().usable_until):%H:%M}"
    pages = [person_url(CAT), account_url(PROD)]
    for url in pages:
        assert until in web.get(url).text.partition("Usable until")[2]
        assert "Usable until" not in browser_as(outsider).get(url).text
    assert "Usable until" not in web.get(person_url(BOB)).text
    Assignment.objects.update(usable_until=timezone.now() - timedelta(seconds=1))
    assert not [url for url in pages if "Usable until" in web.get(url).text]


def test_an_old_page_or_another_clients_makes_no_plan(api, web, viewer, outsider, provisioned):
    url, form = reverse("admin:plan_from"), form_of(web.get(admin_url(uploaded(api, PROD))))
    assert browser_as(viewer).post(url, form).status_code == 403
    assert browser_as(outsider).post(url, form).status_code == 404
    assert browser_as(outsider).post(url, {**form, "kind": "account", "key": PROD}).url
    assert web.post(url, {**form, "key": "nonsense"}).status_code == 404
    assert web.get(url).status_code == 405
    ProvisionedAccount.objects.filter(account_id=PROD).delete()
    assert "no longer concerns a provisioned account" in web.post(url, form, follow=True).text
    assert not Plan.objects.exists()
