from datetime import timedelta

import pytest
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.test import Client as Browser
from django.utils import timezone

from tenants.models import Client, User
from tests.people import browser_as


def me(browser):
    return browser.get("/api/v1/me/").json().get("email")


@pytest.mark.parametrize(("name", "verified"), [("oidc", True), ("cognito", "true")])
def test_a_verified_address_links_and_the_subject_counts_from_then_on(
    client, provider, viewer, name, verified
):
    assert f"/accounts/oidc/{name}/login/" in client.get("/accounts/login/").text
    provider.sign_in(client, name, email=viewer.email.upper(), email_verified=verified)
    assert (me(client), viewer.sessions.get().sso_provider) == (viewer.email, name)

    provider.sign_in(again := Browser(), name, email="renamed@acme.example")
    assert me(again) == viewer.email
    response = provider.sign_in(
        Browser(), name, sub="subject-2", email=viewer.email, email_verified=True
    )
    assert "linked to another identity" in response.text


@pytest.mark.parametrize(
    "claims",
    [
        {"email": "viewer@acme.example"},
        {"email": "viewer@acme.example", "email_verified": "false"},
        {"email": "stranger@acme.example", "email_verified": True},
        {},
    ],
)
def test_anyone_else_is_refused_and_not_created(client, provider, viewer, claims):
    assert provider.sign_in(client, **claims).status_code == 403
    assert (me(client), User.objects.count()) == (None, 1)


def test_a_token_meant_for_another_application_is_refused(client, provider, viewer):
    provider.audience = "another"
    assert provider.sign_in(client, email=viewer.email, email_verified=True).status_code == 401


def test_an_identity_cannot_be_attached_to_whoever_is_signed_in(provider, viewer, admin):
    provider.sign_in(
        browser_as(admin), query="?process=connect", email=viewer.email, email_verified=True
    )
    assert not admin.socialaccount_set.exists()


def test_it_skips_neither_mfa_nor_being_disabled(client, provider, viewer):
    claims = {"email": viewer.email, "email_verified": True}
    Client.objects.update(require_mfa=True)
    provider.sign_in(client, **claims)
    assert client.get("/admin/").url == "/accounts/2fa/totp/activate/"
    TOTP.activate(viewer, generate_totp_secret())
    assert provider.sign_in(Browser(), **claims).url == "/accounts/2fa/authenticate/"
    User.objects.update(status="disabled")
    assert provider.sign_in(Browser(), **claims).url == "/accounts/inactive/"


def test_a_provider_that_is_away_gives_a_clear_page(client, provider, db):
    provider.stop()
    assert "cannot be reached" in client.post("/accounts/oidc/oidc/login/").text


def test_someone_with_no_password_can_set_up_mfa(client, provider, viewer, clock):
    viewer.set_unusable_password()
    viewer.save()
    Client.objects.update(require_mfa=True)
    provider.sign_in(client, email=viewer.email, email_verified=True)
    assert "Scan this" in client.get("/admin/", follow=True).text
    clock(timezone.now() + timedelta(hours=1))
    assert client.get("/admin/", follow=True).redirect_chain[-1][0].startswith("/accounts/login/")
