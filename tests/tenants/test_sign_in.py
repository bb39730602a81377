import logging

from django.core.management import call_command

from common.monitoring.logs import JSONFormatter
from tenants.models import AuditLog, User
from tenants.services import first_run
from tests.people import PASSWORD, audited

LOGIN = "/accounts/login/"


def sign_in(client, email, password=PASSWORD, **headers):
    return client.post(LOGIN, {"login": email, "password": password}, **headers)


def test_email_is_case_insensitive_and_the_sign_in_is_recorded(client, viewer):
    assert sign_in(client, "Viewer@ACME.example").url == "/admin/"
    assert client.get("/api/v1/me/").json()["last_login_at"]
    assert audited("user.signed_in").get().ip_address == "127.0.0.1"


def test_guessing_is_rate_limited_whatever_the_host_or_address(client, viewer):
    for attempt in range(5):
        sign_in(client, viewer.email, "wrong", REMOTE_ADDR=f"192.0.2.{attempt}")
    assert "Too many failed" in sign_in(client, viewer.email, HTTP_HOST="localhost").text
    assert audited("user.sign_in_failed").count() == 5


def test_a_password_typed_as_the_email_is_not_audited(client, db):
    sign_in(client, "hunter2@hunter2.example", "x")
    assert "hunter2" not in str(list(AuditLog.objects.values()))


def test_the_admins_own_login_takes_no_password(client, viewer):
    client.post("/admin/login/", {"username": viewer.email, "password": PASSWORD})
    assert client.get("/api/v1/me/").status_code == 401


def test_there_is_no_sign_up(client, db):
    assert client.get("/accounts/signup/").status_code == 404


def test_a_disabled_person_cannot_sign_in(client, viewer):
    User.objects.update(status="disabled")
    assert sign_in(client, viewer.email).url == "/accounts/inactive/"


def test_changing_ones_password(client, viewer):
    sign_in(client, viewer.email)
    new = "a different passphrase"
    client.post(
        "/accounts/password/change/", {"oldpassword": PASSWORD, "password1": new, "password2": new}
    )
    assert User.objects.get().check_password(new)
    assert audited("user.password_changed").exists()


def test_the_set_up_link_works_once_and_is_never_logged(client, acme, caplog):
    link = first_run.setup_path()
    form = {"email": "Boss@acme.example", "password": "short", "password_again": "short"}
    assert "too short" in client.post(link, form).text
    client.post(link, {**form, "password": PASSWORD, "password_again": PASSWORD})
    me = client.get("/api/v1/me/").json()
    assert (me["email"], me["is_superuser"], me["roles"][0]["role_name"]) == (
        "boss@acme.example",
        True,
        "admin",
    )

    with caplog.at_level(logging.WARNING):
        assert client.get(link).status_code == 404
    assert "/accounts/setup/..." in JSONFormatter().format(caplog.records[-1])


def test_the_shell_sets_a_password_and_ends_sessions(client, viewer, monkeypatch):
    sign_in(client, viewer.email)
    monkeypatch.setattr(
        "tenants.management.commands.changepassword.getpass", lambda _: "from the shell"
    )
    call_command("changepassword", viewer.email)
    assert viewer.sessions.get().status == "revoked"
    assert sign_in(client, viewer.email, "from the shell").url == "/admin/"


def test_a_reset_link_that_does_not_work_says_so_plainly(client, admin):
    page = client.get("/accounts/password/reset/key/1-used/").text
    assert "<h1>This link no longer works</h1>" in page and "Get a new link" in page
