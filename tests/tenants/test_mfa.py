import base64
import re
import time

import pytest
from allauth.mfa.models import Authenticator
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from django.core.management import call_command
from django.test import Client as Browser

from tenants.models import Client
from tests.people import PASSWORD, Api, api_as, api_with, audited, browser_as, grant
from tests.tenants.test_invitations import accept, invite
from tests.tenants.test_sign_in import sign_in

ACTIVATE = "/accounts/2fa/totp/activate/"


def code_for(secret):
    return TOTP(base64.b32decode(secret), 6, SHA1(), 30).generate(time.time()).decode()


def shown_secret(response):
    return re.search(r'id="secret">([^<]+)', response.text)[1]


@pytest.fixture
def enrol(django_capture_on_commit_callbacks):
    def enrol(user):
        browser = Browser()
        sign_in(browser, user.email)
        secret = shown_secret(browser.get(ACTIVATE))
        with django_capture_on_commit_callbacks(execute=True):
            codes_page = browser.post(ACTIVATE, {"code": code_for(secret)}).url
        return browser, secret, shown_secret(browser.get(codes_page)).split()

    return enrol


def passes(user, code):
    browser = Browser()
    browser.post(sign_in(browser, user.email).url, {"code": code})
    return browser.get("/api/v1/me/").status_code == 200


def test_a_code_is_needed_and_each_works_once(viewer, enrol):
    earlier = browser_as(viewer)
    browser, secret, recovery = enrol(viewer)
    assert secret not in str(list(Authenticator.objects.values()))
    assert recovery[0] not in browser.get("/accounts/2fa/recovery-codes/").text
    assert (
        browser.get("/api/v1/me/").json()["mfa_type"],
        earlier.get("/api/v1/me/").status_code,
    ) == ("totp", 401)

    code = code_for(secret)
    assert [passes(viewer, each) for each in ("", code, code, recovery[0], recovery[0])] == [
        False,
        True,
        False,
        True,
        False,
    ]
    assert audited("user.mfa_failed").count() == 2


def test_the_overview_says_whether_it_is_on_and_counts_unused_codes(viewer, enrol):
    assert f'href="{ACTIVATE}">Set it up' in browser_as(viewer).get("/accounts/2fa/").text
    browser, _, recovery = enrol(viewer)
    assert passes(viewer, recovery[0])
    page = browser.get("/accounts/2fa/").text
    assert "Turn off" in page and f"You have {len(recovery) - 1} left" in page


def test_guessing_codes_is_rate_limited_across_routes(viewer, enrol):
    _, secret, _ = enrol(viewer)
    body = {"email": viewer.email, "password": PASSWORD}
    assert [Api().post("tokens/jwt/", {**body, "code": "x"}).status_code for _ in range(6)] == [
        401
    ] * 5 + [429]
    assert not passes(viewer, code_for(secret))


def test_neither_a_jwt_nor_an_invitation_skips_the_code(api, viewer, enrol):
    _, secret, _ = enrol(viewer)
    body = {"email": viewer.email, "password": PASSWORD}
    assert Api().post("tokens/jwt/", body).status_code == 401
    pair = Api().create("tokens/jwt/", **body, code=code_for(secret))
    assert api_with(pair["access"]).get("me/").status_code == 200
    assert not accept(invite(api, viewer))


def test_a_client_can_require_it_on_every_route(viewer, enrol):
    api, web = api_as(viewer), browser_as(viewer)
    Client.objects.update(require_mfa=True)
    assert web.get("/admin/").url == ACTIVATE
    jwt = Api().post("tokens/jwt/", {"email": viewer.email, "password": PASSWORD})
    assert [each.status_code for each in (web.get("/api/v1/me/"), api.get("me/"), jwt)] == [403] * 3

    browser, _, _ = enrol(viewer)
    assert (browser.get("/admin/").status_code, api.get("me/").status_code) == (200, 200)
    assert "cannot deactivate" in browser.post("/accounts/2fa/totp/deactivate/").text


def test_the_requirement_binds_guests_and_no_other_clients_people(viewer, operator, admin, other):
    grant(viewer, "viewer", other)
    Client.objects.filter(pk=other.pk).update(require_mfa=True)
    assert [api_as(each).get("me/").status_code for each in (viewer, operator, admin)] == [
        403,
        200,
        200,
    ]


def test_an_admin_or_the_shell_resets_it(api, viewer, operator, enrol):
    enrol(viewer)
    enrol(operator)
    assert api.post(f"users/{viewer.pk}/reset-mfa/").json()["mfa_enabled"] is False
    assert api.post(f"users/{operator.pk}/reset-mfa/").status_code == 403
    call_command("reset_mfa", operator.email)
    assert sign_in(Browser(), operator.email).url == "/admin/"
