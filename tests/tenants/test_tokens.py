import re
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from tenants.models import AuditLog, AuthToken
from tests.people import api_as, api_with, browser_as


def test_a_token_is_shown_once_and_stored_only_as_a_hash(viewer):
    api = api_as(viewer)
    issued = api.create("tokens/", name="script")
    assert api_with(issued["token"]).get("me/").json()["email"] == viewer.email
    later = [
        api.get("tokens/").text,
        list(AuthToken.objects.values()),
        list(AuditLog.objects.values()),
    ]
    assert issued["token"] not in str(later)


def test_a_token_stops_when_it_is_revoked_or_expires(viewer):
    api = api_as(viewer)
    issued = api.create("tokens/")
    assert api.delete(f"tokens/{issued['id']}/").status_code == 204
    assert api_with(issued["token"]).get("me/").status_code == 401
    AuthToken.objects.update(expires_at=timezone.now())
    assert api.get("me/").status_code == 401


def test_a_token_cannot_make_one_that_outlives_it(api):
    soon = timezone.now() + timedelta(hours=1)
    short = api.create("tokens/", expires_at=soon)
    assert api_with(short["token"]).create("tokens/")["expires_at"] == short["expires_at"]
    later = {"expires_at": soon + timedelta(hours=1)}
    assert api_with(short["token"]).post("tokens/", later).status_code == 400


def test_only_an_operator_issues_a_token_for_someone_else(api, viewer, operator):
    assert api.post("tokens/", {"user": operator.pk}).status_code == 403
    assert api_as(operator).create("tokens/", user=viewer.pk)["user"] == str(viewer.pk)


def test_anyone_creates_their_own_token_in_the_admin(viewer):
    page = browser_as(viewer).post("/admin/tenants/authtoken/issue/", {"name": "laptop"})
    assert "no-store" in page["Cache-Control"]
    assert api_with(re.search(r"acs_[\w-]+", page.text)[0]).get("me/").status_code == 200


def test_create_token_prints_the_token_and_nothing_else(viewer, capsys):
    call_command("create_token", viewer.email.upper())
    printed = capsys.readouterr()
    assert (printed.out.count("\n"), printed.err) == (1, "")
    assert api_with(printed.out.strip()).get("me/").status_code == 200
    with pytest.raises(CommandError, match="Nobody"):
        call_command("create_token", "absent@acme.example")
