import io
from datetime import timedelta

import openpyxl
import pytest
from django.core.files.base import ContentFile
from django.urls import reverse
from django.utils import timezone

from common.hooks import JOB_RUNNERS
from reviews.models import ProviderAssignment, ProviderSheet
from reviews.services import provider_rows, provider_sheets
from tests.iam.helpers import ACCOUNT, allow, arn, dump, policy, role, trust, upload, user
from tests.people import add_person, api_as, browser_as

ANN, BOB, OTHER = "ann@acme.example", "bob@acme.example", "444455556666"
OKTA = trust({"Federated": arn("saml-provider/Okta")})
ROLES = [role("Okta-Admin", OKTA, inline=policy(allow())), role("Okta-Read", OKTA)]


def day(ago=0):
    return str(timezone.now().date() - timedelta(ago))


@pytest.fixture
def okta(acme, api):
    (settings,) = api.results("review-settings/")
    unused = {"identity_center_unused": True, "iam_users_unused": True}
    api.patch(f"review-settings/{settings['id']}/", unused)
    upload(acme, dump(roles=ROLES))


@pytest.fixture
def send(api):
    def send(*rows, header="Person,Account,Role", **options):
        file = ContentFile("\n".join([header, *rows]).encode(), "okta.csv")
        return api.post("provider-sheets/", {"file": file, **options}, format="multipart").json()

    return send


def stored():
    return sorted(ProviderAssignment.objects.values_list("email", "account_id", "role"))


def about_people(api):
    found = [each for each in api.results("findings/") if each["email"]]
    return {(e["kind"], e["email"], e["level"]): e for e in found if e["status"] != "closed"}


def test_only_providers_that_sign_people_in_leave_access_unknown(acme, api, okta):
    def through(name, provider, **more):
        return role(name, trust({"Federated": provider}, **more))

    in_cluster = {"StringEquals": {"k8s.acme.example:sub": "system:serviceaccount:a:b"}}
    roles = [
        through("saml", arn("saml-provider/GitLab-staff")),
        through("oidc", arn("oidc-provider/acme.okta.com")),
        through("centre", arn("saml-provider/AWSSSO_0123456789abcdef_DO_NOT_DELETE")),
        through("github", arn("oidc-provider/token.actions.githubusercontent.com")),
        through("gitlab", arn("oidc-provider/gitlab.acme.example")),
        through("eks", arn("oidc-provider/oidc.eks.eu-west-1.amazonaws.com/id/A")),
        through("pool", "cognito-identity.amazonaws.com"),
        through("cluster", arn("oidc-provider/k8s.acme.example"), Condition=in_cluster),
        through("denied", arn("saml-provider/Okta"), Effect="Deny"),
    ]
    upload(acme, dump(roles=roles))
    (unknown,) = api.get(f"account-access/{ACCOUNT}/").json()["unknown_roles"]
    assert unknown["roles"] == ["oidc", "saml"]


def test_with_no_sheet_every_review_names_the_roles(acme, admin, api, okta, map_to):
    ann = add_person(acme, ANN)
    map_to(ANN)
    other_level = map_to(ANN, level="Billing")
    upload(acme, dump([user(BOB)], roles=ROLES))
    assert set(about_people(api)) == {
        ("mapping_without_access", ANN, "Billing"),
        ("unmapped_access", BOB, ""),
    }
    # What does not depend on the provider still closes.
    api.delete(f"mappings/{other_level['id']}/")
    upload(acme, dump([user("robot")], roles=ROLES))
    assert about_people(api) == {}

    named, web = "Okta-Admin, Okta-Read", browser_as(admin)
    assert named in api.get("findings/unknown/").text
    assert named in api.get(f"people/{ANN}/offboard/").json()["at_identity_provider"][0]
    assert named in api.get(f"people/{BOB}/offboard/").text
    assert f"May hold {named}" in web.get(reverse("admin:person_page", args=[ANN])).text
    assert named in web.get(reverse("admin:offboard_page", args=[ANN])).text
    body = {"name": "Q1", "account_ids": [ACCOUNT], "reviewers": [admin.pk]}
    assert named in api.create("review-campaigns/", **body)["caveats"][0]
    assert api_as(ann).get("me/access/").json()["unknown_roles"][0]["account_id"] == ACCOUNT
    assert api_as(add_person(acme, BOB)).get("me/access/").json()["unknown_roles"] == []


def test_a_sheet_is_actual_access_until_it_is_stale(acme, api, okta, map_to, send, found):
    cy = "cy@acme.example"
    map_to(ANN, level="okta-read")
    map_to(cy)
    send(f"{ANN},{ACCOUNT},okta-admin", f"{BOB},,{arn('role/Okta-Read')}", as_of=day(5))
    findings = about_people(api)
    assert set(findings) == {
        ("wrong_level", ANN, "okta-admin"),
        ("administrator", ANN, ""),
        ("mapping_without_access", ANN, "okta-read"),
        ("unmapped_access", BOB, ""),
        ("mapping_without_access", cy, ""),
    }
    assert all(f"sheet of {day(5)}" in each["evidence"] for each in findings.values())
    wrong = findings["wrong_level", ANN, "okta-admin"]
    assert wrong["severity"] == "critical"
    assert "Take okta-admin" in api.get(f"findings/{wrong['id']}/").json()["commands"][1]
    assert "Okta" not in api.get("findings/unknown/").text

    path = f"review-settings/{api.results('review-settings/')[0]['id']}/"
    api.patch(path, {"provider_sheet_days": 4})
    assert {key: e["status"] for key, e in about_people(api).items()} == dict.fromkeys(
        findings, "unknown"
    )
    assert f"of {day(5)}, is out of date" in api.get("findings/unknown/").text
    (held,) = api.get(f"people/{BOB}/").json()["role_holdings"]
    assert (held["role"], held["as_of"], held["is_current"]) == ("Okta-Read", day(5), False)

    map_to(ANN, level="Okta-Admin")
    send(f"{ANN},{ACCOUNT},Okta-Admin;Okta-Read", f"{cy},{ACCOUNT},Okta-Read", as_of=day(2))
    assert (about_people(api), found("administrator")) == ({}, [])
    upload(acme, dump(roles=[*ROLES, role("Okta-New", OKTA, CreateDate=f"{day()}T00:00:00Z")]))
    assert api.get(f"people/{ANN}/").json()["unknown_roles"][0]["roles"] == ["Okta-New"]


@pytest.mark.slow
def test_what_a_sheet_replaces(api, okta, send):
    ann, bob, elsewhere = (
        (ANN, ACCOUNT, "Okta-Read"),
        (BOB, ACCOUNT, "Okta-Read"),
        (ANN, OTHER, "A"),
    )
    send(",".join(ann), ",".join(elsewhere), as_of=day(3))
    flawed = send(",".join(bob), f"ann,{ACCOUNT},Okta-Read", f"{ANN},,Okta-Read", as_of=day(1))
    assert [(e["row"], e["column"]) for e in flawed["errors"]] == [(3, "email"), (4, "account_id")]
    assert stored() == [ann, elsewhere, bob]
    assert "newer sheet" in send(f"{BOB},{ACCOUNT},Okta-Admin", as_of=day(4))["notices"][0]
    assert stored() == [ann, elsewhere, bob]

    preview = send(",".join(bob), dry_run=True)
    assert preview["removals"] == [{"email": ANN, "account_id": ACCOUNT, "role": "Okta-Read"}]
    path = f"provider-sheets/{preview['id']}/"
    send(",".join(ann), ",".join(bob), f"{BOB},{ACCOUNT},Okta-Admin")
    assert "Preview it again" in api.post(f"{path}confirm/").json()["detail"]
    assert api.post(f"{path}preview/").json()["removed"] == 2
    assert len(stored()) == 4
    assert api.post(f"{path}confirm/").status_code == 201
    assert stored() == [elsewhere, bob]
    send(",".join(bob), all_accounts=True)
    assert stored() == [bob]


def test_a_sheet_with_invalid_rows_does_not_show_who_lacks_access(api, okta, map_to, send):
    map_to(ANN)
    send(f"{BOB},{ACCOUNT},Okta-Read", f"ann,{ACCOUNT},Okta-Read")
    assert set(about_people(api)) == {("unmapped_access", BOB, "")}
    held, unknown = api.get(f"people/{BOB}/offboard/").json()["at_identity_provider"]
    assert ("Remove Okta-Read" in held, "who holds Okta-Admin through" in unknown) == (True, True)


def test_the_forms_that_a_row_may_take(send, monkeypatch):
    pair = f"{arn('saml-provider/Okta')},{arn('role/staff/Dev')}"
    send(f'Ann <{ANN}>,"{pair}"', header="User name,SAML roles")
    assert stored() == [(ANN, ACCOUNT, "Dev")]
    bad = ["", "n/a", "Read only", arn("role/Dev", OTHER), arn("user/ann"), arn("root")]
    assert send(*(f"{ANN},{ACCOUNT},{each}" for each in bad))["invalid"] == len(bad)
    assert "No role column" in send(f"{ANN},{ACCOUNT}", header="Email,Account")["detail"]
    assert "empty below its headings" in send()["detail"]
    assert "future" in send(f"{ANN},{ACCOUNT},Dev", as_of=day(-2))["as_of"][0]
    monkeypatch.setattr(provider_rows, "MOST_ASSIGNMENTS", 1)
    assert "limit of 1" in send(f"{ANN},{ACCOUNT},A", f"{ANN},{ACCOUNT},B")["detail"]
    assert stored() == [(ANN, ACCOUNT, "Dev")]


@pytest.mark.slow
def test_revocations_last_until_a_sheet_shows_them_done(admin, api, map_to, send, found):
    """The account has no mirror."""
    rows = [f"{each},{ACCOUNT},Okta-Read" for each in (ANN, BOB, "cy@acme.example")]
    send(*rows)
    done = api.post(f"people/{ANN}/offboard/").json()
    assert done["at_identity_provider"] == [
        f"{ACCOUNT}: Remove Okta-Read through the identity provider (sheet of {day()})."
    ]
    assert all(line.startswith("# ") for line in done["commands"])
    campaign = api.create(
        "review-campaigns/", name="Q", account_ids=[ACCOUNT], reviewers=[admin.pk]
    )
    path = f"review-campaigns/{campaign['id']}/"
    (item,) = api.results("review-items/", email=BOB)
    assert day() in item["grant"]
    api.post(f"{path}decide/", {"items": [item["id"]], "decision": "revoke"})
    api.post(f"{path}apply/")

    def outcomes():
        book = openpyxl.load_workbook(io.BytesIO(api.get(f"{path}export/").getvalue()))
        return {row[-1] for row in book["Grants"].values}

    assert found("revoked_access") == [ANN, BOB]
    assert "To be removed at the identity provider." in outcomes()
    send(rows[2])
    assert found("revoked_access") == []
    assert "No longer in the identity provider's sheet." in outcomes()
    send(rows[0], rows[2])
    assert found("revoked_access") == [ANN]


def test_a_long_sheet_is_left_to_the_worker(send, monkeypatch):
    monkeypatch.setattr(provider_sheets, "_MOST_IN_A_REQUEST", 0)
    monkeypatch.setattr("tenants.services.jobs.enqueue", lambda job: None)
    assert (send(f"{ANN},{ACCOUNT},Dev")["status"], stored()) == ("queued", [])
    JOB_RUNNERS[ProviderSheet](ProviderSheet.objects.get())
    assert stored() == [(ANN, ACCOUNT, "Dev")]


def test_the_admin_previews_and_confirms(admin):
    web, file = browser_as(admin), ContentFile(f"email,role\n{ANN},{arn('role/Dev')}", "okta.csv")
    page = web.post("/admin/reviews/providersheet/add/", {"file": file, "as_of": day(1)}).url
    assert ("nothing is stored yet" in web.get(page).text, stored()) == (True, [])
    web.post(page.replace("change/", "confirm/"))
    assert f"sheet of {day(1)}" in web.get(reverse("admin:person_page", args=[ANN])).text
