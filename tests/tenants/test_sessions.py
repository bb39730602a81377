import ipaddress
from datetime import timedelta

import jwt
import pytest
from django.utils import timezone

from tests.people import PASSWORD, Api, api_as, api_with, audited, browser_as
from tests.tenants.test_sign_in import sign_in

FIREFOX = "Mozilla/5.0 (Windows NT 10.0; rv:130.0) Gecko/20100101 Firefox/130.0"


def pair_for(user):
    return Api().create("tokens/jwt/", email=user.email.upper(), password=PASSWORD)


def works(pair):
    return api_with(pair["access"]).get("me/").status_code == 200


def refresh(pair):
    return Api().post("tokens/refresh/", {"refresh": pair["refresh"]})


def test_a_session_is_listed_with_address_and_device_and_can_be_revoked(client, viewer, api):
    sign_in(client, viewer.email, REMOTE_ADDR="192.0.2.9", HTTP_USER_AGENT=FIREFOX)
    (session,) = client.get("/api/v1/sessions/").json()["results"]
    assert (session["ip_address"], session["is_current"]) == ("192.0.2.9", True)
    assert session["device_info"] == {"browser": "Firefox", "os": "Windows"}
    api.delete(f"sessions/{session['id']}/")
    assert client.get("/api/v1/me/").status_code == 401
    assert len(api.results("sessions/", status="revoked")) == 1


def test_sessions_and_jwts_expire(viewer, clock):
    web, pair, now = browser_as(viewer), pair_for(viewer), timezone.now()
    claims = jwt.decode(pair["access"], options={"verify_signature": False})
    assert (claims["sub"], claims["exp"] - claims["iat"]) == (str(viewer.pk), 900)
    clock(now + timedelta(minutes=15))
    assert not works(pair)
    pair = refresh(pair).json()
    clock(now + timedelta(days=7))
    assert (refresh(pair).status_code, web.get("/api/v1/me/").status_code) == (401, 401)


def test_a_refresh_token_used_twice_ends_the_whole_chain(viewer):
    first = pair_for(viewer)
    second = refresh(first).json()
    assert works(second)
    assert refresh(first).status_code == 401
    assert (works(second), refresh(second).status_code) == (False, 401)
    assert audited("token.reused").get().severity == "critical"


def test_each_kind_of_token_does_only_its_own_job(viewer):
    pair = pair_for(viewer)
    assert not works({"access": pair["refresh"]})
    assert refresh({"refresh": pair["access"]}).status_code == 401
    assert api_with(pair["access"]).post("tokens/").status_code == 403


def test_the_jwt_route_shares_the_sign_in_rate_limit(client, viewer):
    for _ in range(5):
        sign_in(client, viewer.email, "wrong")
    assert (
        Api().post("tokens/jwt/", {"email": viewer.email, "password": PASSWORD}).status_code == 429
    )


@pytest.mark.parametrize("what", ["person", "client"])
def test_disabling_or_suspending_ends_everything_for_good(viewer, operator, what):
    web, api, pair = browser_as(viewer), api_as(viewer), pair_for(viewer)
    path, status = {
        "person": (f"users/{viewer.pk}/", "disabled"),
        "client": (f"clients/{viewer.client_id}/", "suspended"),
    }[what]
    for each in (status, "active"):
        assert api_as(operator).patch(path, {"status": each}).status_code == 200
    assert [
        web.get("/api/v1/me/").status_code,
        api.get("me/").status_code,
        refresh(pair).status_code,
    ] == [401] * 3
    assert not works(pair)


@pytest.mark.parametrize(
    ("trusted", "peer", "forwarded", "address", "location"),
    [
        ([], "192.0.2.1", "203.0.113.5", "192.0.2.1", ""),
        (["192.0.2.0/24"], "198.51.100.1", "203.0.113.5", "198.51.100.1", ""),
        (
            ["192.0.2.0/24"],
            "192.0.2.1",
            "198.51.100.66, 203.0.113.5:443, 192.0.2.2",
            "203.0.113.5",
            "Leeds",
        ),
        (["192.0.2.0/24"], "192.0.2.1", "nonsense", "192.0.2.1", "Leeds"),
    ],
)
def test_proxy_headers_count_only_from_a_trusted_proxy(
    client, viewer, settings, trusted, peer, forwarded, address, location
):
    settings.TRUSTED_PROXIES = [ipaddress.ip_network(each) for each in trusted]
    settings.PROXY_LOCATION_HEADER = "X-City"
    sign_in(
        client, viewer.email, REMOTE_ADDR=peer, HTTP_X_FORWARDED_FOR=forwarded, HTTP_X_CITY="Leeds"
    )
    session = viewer.sessions.get()
    assert (session.ip_address, session.location) == (address, location)


@pytest.mark.parametrize("path", ["tokens/jwt/", "users/"])
@pytest.mark.parametrize("email", ["", "admin@acme.example"])
def test_the_browsable_api_never_echoes_a_password(web, path, email):
    form = {"email": email, "password": "typed in error"}
    response = web.post(f"/api/v1/{path}", form, HTTP_ACCEPT="text/html")
    assert (response.status_code >= 400, form["password"] in response.text) == (True, False)
