from functools import partial

import pytest

from accountsite.standin import DENIED, MANAGEMENT
from iam.models import SsoAssignment
from iam.services import mirrors
from provisioning.models import Assignment, Plan, ProvisionedAccount, ProvisioningSettings
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.people import add_client, add_person, api_as, browser_as
from tests.provisioning.helpers import ANN, BOB, CAT, DEV, PROD


def make_plan(web, org):
    url = web.post(admin_url(Plan, "add")).url
    assert "Reading Identity Center" in web.get(url).text
    org.worker.run()
    return url


def test_an_admin_provisions_an_account_then_plans_and_applies(org, admin):
    web = browser_as(admin)
    assert web.post(admin_url(Plan, "add")).context["form"].errors
    web.post(admin_url(ProvisionedAccount, "add"), {"account_id": PROD})
    org.map(ANN)
    org.map("nobody@acme.example")
    url = make_plan(web, org)
    page = web.get(url)
    assert ANN in page.text and "nobody@acme.example" in page.text
    assert web.get(page.context["apply_url"]).status_code == 200
    assert org.writes() == []

    assert "Changing Identity Center" in web.post(page.context["apply_url"], follow=True).text
    org.worker.run()
    assert org.held() == {(ANN, PROD, "Admin")}
    page = web.get(url)
    assert (page.context["states"]["confirmed"], page.context["apply_url"]) == (1, "")
    assert (
        web.get(page.context["changes_url"] + "&state__exact=confirmed").context["cl"].result_count
        == 1
    )


def test_provisioned_accounts_are_listed_and_found_by_name(api, admin, acme):
    add_account(acme, account_id=PROD, account_name="Sandbox")
    for account in (PROD, DEV):
        api.create("provisioned-accounts/", account_id=account)
    listed = browser_as(admin).get(admin_url(ProvisionedAccount), {"q": "sand"})
    assert "Sandbox" in listed.text and DEV not in listed.text


@pytest.mark.slow
def test_a_large_removal_needs_its_count_typed(org, admin):
    web = browser_as(admin)
    org.provision(remove_unmapped=True)
    org.map(ANN, level="ReadOnly")
    org.assign(ANN, level="ReadOnly")
    for who in (ANN, BOB, CAT):
        org.assign(who)
    url = make_plan(web, org)
    apply_url = web.get(url).context["apply_url"]
    for typed in ({}, {"count": "2"}, {"count": "three"}):
        assert web.post(apply_url, typed).context["form"].errors["count"]
    org.worker.run()
    assert org.writes() == []
    web.post(apply_url, {"count": "3"})
    org.worker.run()
    assert org.held() == {(ANN, PROD, "ReadOnly")}
    assert "stay usable until" in web.get(url).text


@pytest.mark.slow
def test_the_planner_is_told_that_another_admin_must_apply(org, admin, acme):
    web = browser_as(admin)
    ProvisioningSettings.objects.create(client=acme, needs_second_admin=True)
    org.provision()
    org.map(ANN)
    page = web.get(make_plan(web, org))
    assert "another admin must apply" in page.text
    assert web.post(page.context["apply_url"]).status_code == 403


@pytest.mark.slow
def test_break_glass_access_is_protected_before_any_plan(org, admin):
    web = browser_as(admin)
    org.assign(ANN)
    org.assign(BOB)
    org.sync()
    org.provision(remove_unmapped=True)
    (seen,) = web.get(choose := admin_url(Assignment, "choose"), {"q": "ann admin"}).context["page"]
    tools = web.post(choose, {"mirrored": seen.pk}, follow=True).context["tools"]
    web.post(next(tool.url for tool in tools if tool.label == "Protect"))
    assert [change["email"] for change in org.changes(org.plan())] == [BOB]


@pytest.mark.slow
def test_the_api_records_decisions_about_its_own_clients_assignments(org):
    org.assign(ANN)
    org.sync()
    body = {"mirrored": SsoAssignment.objects.get().pk}
    outsider = api_as(add_person(add_client("Other"), "other@example.com", "admin"))
    assert outsider.post("provisioning-assignments/", body).status_code == 400
    row = org.api.create("provisioning-assignments/", **body)
    for verb, field, value in [
        ("adopt", "ownership", "adopted"),
        ("protect", "is_protected", True),
        ("unprotect", "is_protected", False),
        ("revoke", "revoke_requested", True),
        ("leave", "ownership", "not_ours"),
    ]:
        assert org.api.post(f"provisioning-assignments/{row['id']}/{verb}/").json()[field] == value


def test_the_api_filters_changes_and_applies_nothing_with_an_unknown_option(org):
    org.provision()
    org.map(ANN)
    org.map(BOB)
    url = f"plans/{org.plan()['id']}"
    assert [each["email"] for each in org.api.results(f"{url}/changes/", email=BOB.upper())] == [
        BOB
    ]
    assert org.api.get(f"{url}/changes/", {"state": "gone"}).status_code == 400
    assert org.api.post(f"{url}/apply/", {"dry_run": True}).status_code == 400
    assert org.api.post(f"{url}/apply/?dry_run=true").status_code == 400
    assert Plan.objects.get().applied_at is None


@pytest.mark.slow
def test_the_assignments_list_tells_what_is_there_from_what_is_gone_or_planned(org, admin):
    web = browser_as(admin)

    def listed(**query):
        page = web.get(admin_url(Assignment), query).context["cl"]
        whose = page.model_admin.whose
        return [(e.email, e.presence, whose(e), e.last_change) for e in page.result_list]

    org.assign(BOB)
    org.sync()
    org.provision(remove_unmapped=True)
    mapping = org.map(ANN)
    plan = org.plan()
    nobody = web.get(admin_url(Assignment)).context["cl"].model_admin.get_empty_value_display()
    assert listed() == [
        (ANN, "unseen", nobody, "Grant planned, not applied"),
        (BOB, "present", "Not ours", "Revocation planned, not applied"),
    ]
    org.apply(plan)
    org.api.delete(f"mappings/{mapping['id']}/")
    org.map(CAT)
    org.converge()
    gone = [(who, "revoked", nobody, "Revoked") for who in (ANN, BOB)]
    assert listed() == [(CAT, "present", "Granted here", "Granted"), *gone]
    assert listed(presence="revoked") == gone
    org.assign(BOB)
    org.sync()
    assert (BOB, "present", "Not ours", "Revoked") in listed()


@pytest.mark.slow
def test_adding_an_account_that_plans_leave_alone_gives_a_warning(org, admin, monkeypatch):
    monkeypatch.setattr("accounts.hooks.SYNC_STEPS", {"iam": partial(mirrors.sync_step, "iam")})
    web = browser_as(admin)
    assert org.api.post(f"aws-accounts/{org.management.pk}/sync/").status_code == 202
    org.worker.run()
    for account, warnings in [
        (MANAGEMENT, ["is the management account"]),
        ("999999999999", ["not in the organisation"]),
        (PROD, []),
    ]:
        added = web.post(admin_url(ProvisionedAccount, "add"), {"account_id": account}, follow=True)
        own = web.get(admin_url(ProvisionedAccount.objects.get(account_id=account)))
        for page in (added, own):
            known = ("is the management account", "not in the organisation")
            assert [each for each in known if each in page.text] == warnings


@pytest.mark.slow
def test_a_new_grant_is_not_said_to_have_lain_unused(org, admin):
    org.provision()
    org.map(ANN)
    org.converge()
    shown = browser_as(admin).get(f"/admin/look-up/accounts/{PROD}/").text
    assert "too new to tell its use" in shown and "Not used since" not in shown


@pytest.mark.slow
@pytest.mark.parametrize("operation", ["ListPermissionSets", "CreateAccountAssignment"])
def test_a_denial_advises_the_provisioning_option(org, operation):
    org.provision()
    org.map(ANN)
    org.standin.fail("sso-admin", operation, DENIED)
    plan = org.plan()
    said = (
        plan["detail"] if plan["status"] == "failed" else org.changes(org.apply(plan))[0]["detail"]
    )
    assert "provisioning" in said and "if you need it" not in said
