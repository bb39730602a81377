import uuid
from importlib import import_module

import pytest
from django.apps import apps
from django.contrib import admin
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command
from django.db import DatabaseError, IntegrityError, connection
from django.db.migrations import RunSQL
from django.db.migrations.recorder import MigrationRecorder
from django.test import Client as Browser
from django.urls import reverse

from iam.models import RootCredential
from mappings.models import UserMapping
from reviews.models import Campaign
from reviews.services import refreshing
from tenants.models import AuditLog, Client, Project, User
from tests.access.discovery import routes
from tests.iam.wire.conftest import _in_process, client  # noqa: F401
from tests.people import api_as, api_with
from tests.tenants.test_mfa import code_for
from tests.tenants.test_sign_in import sign_in
from tests.upgrades import fill, values


@pytest.mark.slow
def test_its_database_opens_whole(release):
    release.install()
    with connection.cursor() as cursor:
        for table in set(connection.introspection.table_names()) - {"django_migrations"}:
            cursor.execute(f"SELECT count(*) FROM {table}")
            assert cursor.fetchone()[0] >= len(release.tables[table]) > 0, table
    call_command("migrate", verbosity=0, skip_checks=True)
    check_whole(release)
    check_pages_and_lists(release.known)
    check_work_goes_on(release.known)
    check_mappings_roll_back()


@pytest.mark.slow
def test_its_backup_replaces_a_later_schema_through_the_migrations_or_not_at_all(
    release, settings, monkeypatch
):
    """One test, because building the schema takes most of its time."""

    def schema():
        applied = set(MigrationRecorder(connection).applied_migrations())
        return applied, connection.introspection.table_names()

    def rows():
        with connection.cursor() as cursor:
            cursor.execute("SELECT name FROM tenants_client ORDER BY name")
            return cursor.fetchall()

    def fail_to_restore(module, words):
        before = schema(), rows()
        with monkeypatch.context() as patch:
            migration = import_module(module).Migration
            failing = [*migration.operations, RunSQL("SELECT absent FROM django_migrations")]
            patch.setattr(migration, "operations", failing)
            with pytest.raises(CommandError, match=f"{words}.*absent.*Nothing was restored"):
                call_command("restore", release.backup, "--replace")
        assert (schema(), rows()) == before
        check_audit_is_append_only()

    release.install()
    settings.MIGRATION_MODULES = {"accountsite": "tests.upgrades.later"}
    with connection.cursor() as cursor:
        cursor.execute("UPDATE tenants_client SET name = 'Renamed' WHERE name = 'Acme'")
        cursor.execute("CREATE TABLE not_ours (id integer)")
    # Once the backup's rows are in, and then once the tables have been dropped.
    fail_to_restore("tests.upgrades.later.0001_convert", "could not be upgraded")
    call_command("migrate", verbosity=0, skip_checks=True)
    fail_to_restore("django.contrib.contenttypes.migrations.0001_initial", "could not be prepared")

    latest = schema()
    call_command("restore", release.backup, "--replace")
    assert schema() == latest
    assert Project.objects.filter(name="Converted").count() == Client.objects.count()
    assert AuditLog.objects.get(action="backup.restored").metadata["revived"] == {}
    check_whole(release)
    check_pages_and_lists(release.known)
    check_work_goes_on(release.known)


def check_whole(release):
    known = release.known
    assert values.lost(release.tables) == []
    for name, content in release.files.items():
        with default_storage.open(name) as file:
            assert file.read() == content
    assert fill.secret_digests() == known["secret_digests"]
    check_audit_is_append_only()

    assert api_with(known["token"]).get("me/").json()["email"] == "admin@beta.example"
    browser, person = Browser(), known["two_factor"]
    second_step = sign_in(browser, person["email"], known["password"]).url
    assert browser.get("/api/v1/me/").status_code == 401
    browser.post(second_step, {"code": code_for(person["seed"])})
    assert browser.get("/api/v1/me/").json()["email"] == person["email"]
    root = RootCredential.objects.get()
    keys = {"access_key_id": root.access_key_id, "secret_access_key": root.secret.reveal()}
    assert [each["UserName"] for each in client(keys).list_users()["Users"]] == ["acme"]


def check_mappings_roll_back():
    """To nothing and forward again, which leaves the reviews and provisioning as they were."""

    def decisions():
        labels = ("reviews", "provisioning")
        kinds = [model for model in apps.get_models() if model._meta.app_label in labels]
        return [list(model.objects.order_by("pk").values()) for model in kinds]

    before = decisions()
    person = {"client": Client.objects.first(), "email": "levels@b.example"}
    for level in ("Admin", "ReadOnly"):
        UserMapping.objects.create(**person, level=level)
    UserMapping.objects.create(**person, level="Admin", source="request", request_id=uuid.uuid4())
    call_command("migrate", "mappings", "0005", verbosity=0, skip_checks=True)
    kept = UserMapping.objects.live().filter(**person).values_list("source", flat=True)
    assert list(kept) == ["manual", "manual"]
    call_command("migrate", "mappings", "0004", verbosity=0, skip_checks=True)
    # Without their levels these would allow any level, so they are deleted.
    assert UserMapping.objects.filter(**person, deleted_at__isnull=False).count() == 2
    call_command("migrate", "mappings", "zero", verbosity=0, skip_checks=True)
    assert "user_mapping" not in connection.introspection.table_names()
    call_command("migrate", verbosity=0, skip_checks=True)
    assert decisions() == before
    with pytest.raises(IntegrityError):
        UserMapping.objects.create(client_id=uuid.uuid4(), email="a@b.example")


def check_audit_is_append_only():
    with pytest.raises(DatabaseError, match="append-only"), connection.cursor() as cursor:
        cursor.execute("UPDATE tenants_auditlog SET actor = ''")


def check_pages_and_lists(known):
    browser = Browser()
    browser.cookies["sessionid"] = known["session"]
    pages = ["/admin/"]
    for model in admin.site._registry:
        pages.append(reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist"))
    for name in ("stored_upload", "previewed_upload"):
        pages.append(reverse("admin:mappings_mappingupload_change", args=[known[name]]))
    assert [page for page in pages if browser.get(page, follow=True).status_code != 200] == []
    assert browser.get("/api/v1/me/").json()["email"] == known["operator"]

    api = api_as(User.objects.get(email=known["operator"]))
    lists = {
        reverse(route.name)
        for route in routes()
        if route.name.endswith("-list") and route.model and not route.arguments
    }
    assert len(lists) > 40
    assert [path for path in lists if api.get(path).status_code != 200] == []


def check_work_goes_on(known):
    """What people had decided still counts, and what they had begun can be finished."""
    api, beta = api_with(known["token"]), Client.objects.get(name="Beta")
    refreshing.refresh(beta.pk)
    findings = [
        [each["kind"], each["subject"], each["status"]] for each in api.results("findings/")
    ]
    assert [each for each in known["findings"] if each not in findings] == []
    assert api.get(f"findings/{known['accepted_finding']}/").json()["status"] == "accepted"
    assert api.get(f"user-links/{known['link']}/").json()["email"] == fill.ANN
    assert api.get(f"people/{fill.LEAVER}/").json()["user"]["status"] == "disabled"

    campaign = Campaign.objects.get(client=beta)
    (row,) = api.results("review-rows/", campaign=campaign.pk, email=fill.BOB)
    assert (row["decision"], row["comment"], len(row["items"])) == ("revoke", "Moved", 2)
    assert row["confirmation"] == "still_there"
    (stranger,) = api.results("access-matrix/", email="stranger@beta.example")
    assert [cell["state"] for cell in stranger["cells"]] == ["held_only"]
    held_today = api.results("access-history/", account_id=fill.ACCOUNT)
    assert {fill.ANN, fill.BOB} <= {each["email"] for each in held_today}

    def mapped():
        return sorted(each.email for each in UserMapping.objects.live().filter(client=beta))

    assert mapped() == ["a@b.example", fill.ANN, "dropped@beta.example"]
    api.post(f"mapping-uploads/{known['previewed_upload']}/confirm/")
    assert mapped() == ["a@b.example", fill.ANN, "b@b.example"]
    api.post(f"mapping-uploads/{known['previewed_upload']}/undo/")
    api.post(f"mapping-uploads/{known['stored_upload']}/undo/")
    assert mapped() == [fill.ANN, "dropped@beta.example"]

    assert api.post(f"people/{fill.LEAVER}/reinstate/").status_code == 200
    held = api.get(f"people/{fill.LEAVER}/").json()
    assert held["user"]["status"] == "active"
    assert [len(held[part]) for part in ("roles", "memberships", "mappings")] == [1, 1, 1]
