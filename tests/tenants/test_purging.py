import pytest
from django.apps import apps
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from django.test.utils import CaptureQueriesContext

from mappings.models import MappingUpload, UserMapping
from mappings.services import uploads
from reviews.models import RefreshRequest
from tenants.models import AuditLog, Client, Project, User
from tests.access.world import sample_rows
from tests.accounts.helpers import add_account
from tests.memberships.helpers import add_server, join
from tests.people import SYSTEM, add_client, add_person, api_as, audited, browser_as, grant


@pytest.fixture
def chief(acme):
    """An operator from a client of their own."""
    return add_person(add_client("Head office"), "chief@head.example", is_superuser=True)


@pytest.fixture
def boss(chief):
    return api_as(chief)


def upload(client, count=2):
    rows = "".join(f"p{n}@x.example,111122223333,x.example\n" for n in range(count))
    return uploads.start(SYSTEM, ContentFile(f"{rows}bad,1,x\n".encode(), "people.csv"), client)


def purge(boss, client, name=None):
    assert boss.patch(f"clients/{client.pk}/", {"status": "suspended"}).status_code == 200
    return boss.post(f"clients/{client.pk}/purge/", {"name": name or client.name})


def everything():
    """Every row of every table, but for the audit log and the operator's own comings and goings."""
    rows = {
        (model._meta.label, repr(row))
        for model in apps.get_models(include_auto_created=True)
        if model is not AuditLog
        for row in model._base_manager.values()
    }
    return {(label, row) for label, row in rows if "'chief'" not in row}


@pytest.mark.slow
def test_every_row_and_file_goes_and_the_audit_entries_stay(
    boss, other, django_capture_on_commit_callbacks
):
    kept = upload(other)
    # Otherwise the worker refreshes the other client's findings during the purge.
    RefreshRequest.objects.all().delete()
    boss.get("me/")
    before = everything()
    doomed = add_client("Doomed")
    add_person(doomed, "admin@acme.example", "admin")
    rows = sample_rows(doomed)
    doomed.users.first().socialaccount_set.create(provider="oidc", uid="1")
    sheet = upload(doomed)
    files = [sheet.file.name, sheet.report.name, rows["accounts.AccountImport"].file.name]
    entries = set(AuditLog.objects.filter(client=doomed).values_list("pk", flat=True))
    plan = boss.get(f"clients/{doomed.pk}/purge/").json()
    assert (plan["rows"]["user_mapping"], plan["rows"]["user"]) == (3, 2)

    with django_capture_on_commit_callbacks(execute=True):
        answer = purge(boss, doomed)
        assert answer.status_code == 200, answer.text
        assert all(default_storage.exists(name) for name in files)
    connection.check_constraints()

    assert before <= everything()
    assert {label for label, _ in everything() - before} == {"tenants.Module"}
    assert [name for name in files if default_storage.exists(name)] == []
    assert default_storage.exists(kept.file.name)
    listed = boss.results("audit-logs/", client=doomed.pk, page_size=1000)
    assert {str(pk) for pk in entries} < {entry["id"] for entry in listed}
    assert (listed[0]["action"], listed[0]["entity_name"]) == ("client.deleted", "Doomed")
    assert b"Doomed" in boss.get("audit-logs/export/?format=csv").getvalue()


@pytest.mark.slow
def test_another_clients_rows_of_every_model_are_untouched(boss, acme, admin):
    sample_rows(acme)
    boss.get("me/")
    before = everything()
    doomed = add_client("Doomed")
    upload(doomed)
    join(add_person(doomed, "a@doomed.example", "admin"), add_server(add_account(doomed)), "admin")
    assert purge(boss, doomed).status_code == 200
    assert everything() == before


@pytest.mark.slow
def test_it_must_be_suspended_named_idle_and_without_operators(boss, acme, operator):
    sheet, path = upload(acme), f"clients/{acme.pk}/purge/"
    assert "purge/" in boss.delete(f"clients/{acme.pk}/").json()["detail"]
    assert "Suspend it first" in boss.post(path, {"name": "Acme"}).text
    assert operator.email in purge(boss, acme).text
    boss.patch(f"users/{operator.pk}/", {"is_superuser": False})
    assert list(purge(boss, acme, "acme").json()) == ["name"]
    MappingUpload.objects.update(status="running")
    assert "still running" in purge(boss, acme).text
    assert (UserMapping.objects.count(), default_storage.exists(sheet.file.name)) == (2, True)
    MappingUpload.objects.update(status="queued")
    assert purge(boss, acme).status_code == 200


@pytest.mark.slow
def test_its_people_lose_what_they_hold_elsewhere_but_no_last_admin_goes(boss, acme, other):
    ann, bob = (add_person(acme, f"{name}@acme.example") for name in ("ann", "bob"))
    project = Project.objects.create(client=other, name="Theirs", owner_user=ann)
    server = add_server(add_account(other))
    grant(ann, "admin", other)
    for person in (ann, bob):
        join(person, server, "admin")
    assert len(boss.get(f"clients/{acme.pk}/purge/").json()["elsewhere"]) == 3

    heir = add_person(other, "heir@other.example")
    assert f"leave {server} without an admin" in purge(boss, acme).text
    join(heir, server, "admin")
    assert "leave Other without an admin" in purge(boss, acme).text
    assert server.memberships.count() == 3
    grant(heir, "admin", other)
    assert purge(boss, acme).status_code == 200

    project.refresh_from_db()
    assert (project.owner_user, server.memberships.get().user) == (None, heir)
    assert audited("role.revoked").get().client_id == other.pk
    assert audited("membership.deleted").filter(client=other).count() == 2


@pytest.mark.slow
def test_the_work_does_not_grow_with_the_rows(boss):
    def queries(count):
        upload(client := add_client(f"Of {count}"), count)
        with CaptureQueriesContext(connection) as made:
            assert purge(boss, client).json()["rows"]["user_mapping"] == count
        return [each["sql"] for each in made if "user_mapping" in each["sql"]]

    few, many = queries(1), queries(1200)
    assert len(few) == len(many)
    assert not [sql for sql in many if '"user_mapping"."email"' in sql]


@pytest.mark.slow
def test_the_admin_previews_and_asks_for_the_name(chief, acme, admin):
    upload(acme)
    web, page = browser_as(chief), f"/admin/tenants/client/{acme.pk}/delete/"
    assert "Suspend it first" in web.post(page, {"name": "Acme"}).text
    Client.objects.filter(pk=acme.pk).update(status="suspended")
    assert "2 mappings" in web.get(page).text
    assert "type its name exactly" in web.post(page, {"name": "Other"}).text
    assert "Deleted Acme and all its data" in web.post(page, {"name": "Acme"}, follow=True).text
    assert list(User.objects.all()) == [chief]
    entry = audited("client.deleted").get()
    assert "2 mappings" in web.get(f"/admin/tenants/auditlog/{entry.pk}/change/").text
    assert "client.deleted" in web.get("/admin/tenants/auditlog/", {"client": acme.pk}).text

    empty = add_client("Empty")
    web.post(f"/admin/tenants/client/{empty.pk}/delete/", {"post": "yes"})
    assert list(Client.objects.all()) == [chief.client]


@pytest.mark.parametrize("status", ["active", "suspended"])
def test_the_admin_names_the_main_things_and_folds_the_rest(chief, acme, status):
    add_account(acme, "111122223333")
    Client.objects.filter(pk=acme.pk).update(status=status)
    page = browser_as(chief).get(f"/admin/tenants/client/{acme.pk}/delete/").text
    shown, folded = page.split("<summary>The full count")
    assert "1 AWS account" in shown and "1 external ID" not in shown
    assert "1 AWS account" in folded and "1 external ID" in folded
