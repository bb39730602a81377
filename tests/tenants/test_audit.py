import logging

import pytest

from mappings.models import UserMapping
from tenants.access.actor import Actor, Refused
from tenants.models import AuditLog
from tenants.services import records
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
