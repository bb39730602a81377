import re
import time

import pytest
from django.test import Client as Browser

from tenants.models import AuditLog, User
from tests.people import browser_as, grant
from tests.tenants.test_sign_in import sign_in

NEW = "a fresh long passphrase"


def invite(api, user):
    return api.post(f"users/{user.pk}/invite/").json()["link"]


def accept(link):
    browser = Browser()
    browser.post(link, {"password": NEW, "password_again": NEW})
    return browser.get("/api/v1/me/").status_code == 200


def test_adding_a_person_shows_a_link_that_works_once(web):
    form = {"email": "new@acme.example", "status": "active", "user_type": "internal"}
    link = re.search(r"http\S+/invitation/[^<]+", web.post("/admin/tenants/user/add/", form).text)[
        0
    ]
    assert [accept(link), accept(link)] == [True, False]
    assert User.objects.get(email=form["email"]).invited_by.email == "admin@acme.example"
    assert link.split("/")[-2] not in str(list(AuditLog.objects.values()))


def test_a_link_ends_when_replaced_or_old(api, viewer, monkeypatch):
    first, second = invite(api, viewer), invite(api, viewer)
    assert not accept(first)
    later = time.time() + 8 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    assert not accept(second)


def test_a_kept_link_is_useless_once_the_person_outranks_the_inviter(api, viewer, other):
    link = invite(api, viewer)
    grant(viewer, "admin", other)
    assert not accept(link)


@pytest.fixture
def outbox(settings, mailoutbox):
    settings.EMAIL_IS_SET, settings.BASE_URL = True, "https://access.example.com"
    return mailoutbox


def emailed_path(outbox):
    return re.search(r"https://access\.example\.com(\S+)", outbox[-1].body)[1]


def test_with_email_the_inviter_never_sees_the_link(api, viewer, outbox):
    assert invite(api, viewer) is None
    assert (outbox[0].to, accept(emailed_path(outbox))) == ([viewer.email], True)


def test_if_the_mail_server_is_away_the_link_is_shown(api, viewer, outbox, monkeypatch):
    def refuse(*args):
        raise ConnectionRefusedError

    monkeypatch.setattr("tenants.services.invitations.send_mail", refuse)
    assert "/invitation/" in invite(api, viewer)


def test_a_reset_by_email_sets_the_password_and_ends_sessions(client, viewer, outbox):
    signed_in = browser_as(viewer)
    for email in ("absent@acme.example", viewer.email):
        assert client.post("/accounts/password/reset/", {"email": email}).status_code == 302
    assert len(outbox) == 1
    form = client.get(emailed_path(outbox)).url
    assert 'name="password1"' in client.get(form).text
    client.post(form, {"password1": NEW, "password2": NEW})
    assert viewer.sessions.get().status == "revoked"
    assert signed_in.get("/api/v1/me/").status_code == 401
    assert sign_in(client, viewer.email, NEW).url == "/admin/"


def test_without_email_the_reset_page_says_what_to_do(client, db):
    assert "Ask an admin" in client.get("/accounts/password/reset/").text
