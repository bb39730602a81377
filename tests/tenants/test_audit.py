import csv
import json
import logging
from datetime import timedelta

import pytest
from django.db import DatabaseError, transaction
from django.utils import timezone

from mappings.models import UserMapping
from tenants.access.actor import Actor, Refused
from tenants.models import AuditLog, AuthToken, LoginSession, Project
from tenants.services import records
from tenants.tasks import apply_retention
from tests.people import api_as, audited


def test_refusals_are_audited_and_every_decision_is_logged(api, viewer, caplog):
    with caplog.at_level(logging.INFO, "accountsite.authorization"):
        api.get("mappings/")
        api_as(viewer).get("mappings/")
    decisions = [
        (r.message, r.fields["actor"])
        for r in caplog.records
        if "mapping" in getattr(r, "fields", {}).get("permission", "")
    ]
    assert decisions == [("allowed", "admin@acme.example"), ("denied", viewer.email)]
    entry = audited("access.refused").get()
    assert (entry.user, entry.status, entry.metadata["permission"]) == (
        viewer,
        "failure",
        "mapping.read",
    )


def test_a_missing_actor_is_never_allowed(acme):
    mapping = UserMapping(client=acme, email="a@b.example", aws_account_id="1" * 12, domain="b")
    with pytest.raises(Refused):
        records.create(Actor(), mapping)


def test_a_change_that_cannot_be_audited_is_not_made(api, acme, monkeypatch):
    monkeypatch.setattr(AuditLog, "save", lambda *args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        api.patch(f"clients/{acme.pk}/", {"name": "Renamed"})
    acme.refresh_from_db()
    assert acme.name == "Acme"


def test_the_log_is_append_only(api):
    entry = AuditLog.objects.first()
    assert api.delete(f"audit-logs/{entry.pk}/").status_code == 405
    for attempt in (
        entry.save,
        entry.delete,
        AuditLog.objects.all().delete,
        AuditLog.objects.update,
    ):
        with pytest.raises(TypeError, match="append-only"):
            attempt()


def test_the_log_pages_by_cursor(api, acme):
    for name in "ABC":
        api.patch(f"clients/{acme.pk}/", {"name": name})
    first = api.get("audit-logs/", {"action": "client.updated", "page_size": 2}).json()
    entries = first["results"] + api.get(first["next"]).json()["results"]
    assert [entry["entity_name"] for entry in entries] == ["C", "B", "A"]


def test_the_database_itself_refuses_a_change(api):
    with pytest.raises(DatabaseError, match="append-only"), transaction.atomic():
        AuditLog._base_manager.update(action="x")


def test_an_entry_names_the_address_and_the_login_session(web, admin, acme):
    web.patch(
        f"/api/v1/clients/{acme.pk}/", {"name": "=New"}, "application/json", REMOTE_ADDR="192.0.2.7"
    )
    entry = audited("client.updated").get()
    assert (entry.ip_address, entry.session_id) == ("192.0.2.7", admin.sessions.get().pk)


def test_filters_and_exports(api, web, admin, acme):
    api.patch(f"clients/{acme.pk}/", {"name": "=cmd()"})
    query = {
        "actor": admin.email,
        "entity_id": acme.pk,
        "action": "client.updated",
        "since": "2020-01-01",
    }
    assert len(api.results("audit-logs/", **query)) == 1
    assert api.results("audit-logs/", **query, until="2020-01-02") == []

    page = "/admin/tenants/auditlog/"
    assert web.get(page, {**query, "until": timezone.localdate()}).context["cl"].result_count == 1
    for response in (api.get("audit-logs/export/", query), web.get(f"{page}export-csv/", query)):
        (row,) = csv.DictReader(response.getvalue().decode("utf-8-sig").splitlines())
        assert row["entity_name"] == "'=cmd()"
    line = json.loads(api.get("audit-logs/export/", {**query, "format": "jsonl"}).getvalue())
    assert line == api.results("audit-logs/", **query)[0]


def test_retention_removes_only_what_ended_long_enough_ago(admin):
    def ago(days):
        return timezone.now() - timedelta(days=days)

    owner = {"user": admin, "client": admin.client}
    for days in (364, 366):
        AuditLog.objects.create(action=f"aged.{days}", timestamp=ago(days))
    for name, expires, revoked in [
        ("live", -1, None),
        ("recent", 29, None),
        ("old", 31, None),
        ("revoked", -1, ago(31)),
    ]:
        AuthToken.objects.create(
            name=name,
            digest=name,
            issued_at=ago(999),
            expires_at=ago(expires),
            revoked_at=revoked,
            **owner,
        )
    for days in (-1, 89, 91):
        LoginSession.objects.create(
            location=days, session_start=ago(999), session_end=ago(days), **owner
        )

    apply_retention.call_local()
    assert (audited("aged.364").count(), audited("aged.366").count()) == (1, 0)
    assert set(AuthToken.objects.values_list("name", flat=True)) == {"live", "recent"}
    assert set(LoginSession.objects.values_list("location", flat=True)) == {"-1", "89"}


def test_history_names_what_a_foreign_key_points_to_if_it_may_be_seen(api, web, estate, other):
    building = api.create("buildings/", project=estate.north.pk, name="Shed")["id"]
    api.patch(f"buildings/{building}/", {"project": estate.south.pk})
    Project.objects.filter(pk=estate.south.pk).update(name="<South>")
    Project.objects.filter(pk=estate.north.pk).update(client=other)
    entry = audited("building.moved").get()
    for page in (f"building/{building}/history/", f"auditlog/{entry.pk}/change/"):
        text = web.get(f"/admin/tenants/{page}").text
        assert "<td>Project</td><td>(not available)</td><td>&lt;South&gt;</td>" in text


def test_history_still_names_what_has_been_deleted(api, web, estate):
    api.patch(f"buildings/{estate.barn.pk}/", {"project": estate.north.pk})
    api.delete(f"projects/{estate.south.pk}/")
    assert "South (deleted)" in web.get(f"/admin/tenants/building/{estate.barn.pk}/history/").text


def test_history_shows_a_document_that_escapes_half_a_character(api, web):
    project = api.create("projects/", name="P", description='{"a": "\\ud800"}')
    assert "\ufffd" in web.get(f"/admin/tenants/project/{project['id']}/history/").text
