import base64
import json
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from iam.models import IamImport, IamUser, Store
from iam.services import imports, previews
from tenants.models import AuditLog
from tenants.site import admin_url
from tests.iam.helpers import REPORT_HEADINGS, arn, as_file, dump, managed, role, upload, user


def day(year):
    return f"{year}-01-01T00:00:00Z"


def account(*names, used=2024, more=(), **signs):
    web = role("web", RoleLastUsed={"LastUsedDate": day(used)})
    return dump([*map(user, names), *more], roles=[web], **signs)


def report(*names, made=2021, used=2024):
    key = f"true,{day(made)},{day(used)}" if made else "false,N/A,N/A"
    lines = [f"{each},{arn(f'user/{each}')},{day(2020)},true,true,{key}" for each in names]
    return "\n".join([REPORT_HEADINGS, *lines])


def from_the_cli(text, year):
    return {"Content": base64.b64encode(text.encode()).decode(), "GeneratedTime": day(year)}


@pytest.fixture
def preview(api):
    def preview(*contents):
        body = {"file": [as_file(each) for each in contents], "dry_run": True}
        return api.post("iam/imports/", body, format="multipart").json()

    return preview


def confirm(api, job):
    return api.post(f"iam/imports/{job['id']}/confirm/")


def everything_stored():
    with connection.cursor() as cursor:
        return {
            table: set(map(str, cursor.execute(f"SELECT * FROM {table}")))
            for table in connection.introspection.table_names()
            if table.startswith(("iam_", "reviews_")) and table != "iam_iamimport"
        }


def test_a_dry_run_changes_nothing_and_confirming_does_what_it_showed_once(acme, api, preview):
    upload(acme, account("ann", "bob"))
    before = everything_stored()
    changed = account("cy", more=[user("ann", Path="/staff/")])
    job = preview(changed, dump([user("di", account="444455556666")]))
    assert (everything_stored(), job["readings"]) == (before, [])
    old, new = job["preview"]
    shown = [(each["action"], each["name"]) for each in old["changes"]]
    assert shown == [("removed", "bob"), ("changed", "ann"), ("added", "cy")]
    assert (old["is_new"], new["is_new"], new["added"]) == (False, True, 1)

    for response in (confirm(api, job), confirm(api, job)):
        assert (response.status_code, len(response.json()["readings"])) == (201, 2)
    stored = IamImport.objects.get(pk=job["id"]).readings.get(store__account_id=old["account_id"])
    assert set(stored.changes.values_list("action", "name")) == set(shown)


@pytest.mark.parametrize("has_mirror", [True, False])
def test_confirming_is_refused_once_the_mirror_has_changed(acme, api, preview, has_mirror):
    if has_mirror:
        upload(acme, account("ann"))
    job = preview(dump([user("di", account="000055556666")]), account("ann", "bob"))
    upload(acme, account("ann", used=2025))
    before = everything_stored()
    for response in (confirm(api, job), confirm(api, job)):
        assert response.status_code == 400
        assert "changed since this preview" in response.json()["detail"]
    assert everything_stored() == before


def test_a_reading_that_changed_nothing_leaves_a_preview_good(acme, api, preview):
    upload(acme, account("ann"), report("ann"))
    job = preview(account("ann", "bob"))
    upload(acme, account("ann"), report("ann"))
    assert confirm(api, job).status_code == 201


def test_a_large_preview_is_confirmed_only_when_it_is_ready(api, preview, work, monkeypatch):
    monkeypatch.setattr(previews, "MOST_LISTED", 1)
    job = preview(json.dumps(account("ann", "bob")) + " " * 2**20)
    assert confirm(api, job).status_code == 400
    work()
    (shown,) = api.get(f"iam/imports/{job['id']}/").json()["preview"]
    assert (shown["added"], len(shown["changes"]), Store.objects.exists()) == (3, 1, False)
    assert confirm(api, job).status_code == 202
    work()
    assert IamUser.objects.count() == 2


def test_an_old_preview_loses_its_files(api, preview, django_capture_on_commit_callbacks):
    old = preview(account("ann"))
    name = IamImport.objects.get().file.name
    IamImport.objects.update(status_changed_at=timezone.now() - timedelta(hours=25))
    fresh = preview(account("ann"))
    with django_capture_on_commit_callbacks(execute=True):
        imports.expire_previews()
    assert not default_storage.exists(name)
    assert "expired" in confirm(api, old).json()["detail"]
    assert confirm(api, fresh).status_code == 201


EIGHT = "abcdefgh"
LATE = user("late", CreateDate=day(2025))
LAST_PAGE = account(policies=[managed("Read", {})], IsTruncated=False)
CASES = {
    "a use turned back": (account("a"), account("a", used=2023), ["role web was last used"]),
    "lacks the newest": (account("a", more=[LATE]), account("a"), ["user late was created"]),
    "an earlier namesake": (account(more=[LATE]), account("late"), ["the file says 2020"]),
    "brings one back": (account("a"), account("a", "gone"), ["brings back user gone"]),
    "report: use": (report("a"), report("a", used=2023), ["last used an access key"]),
    "report: key": (report("a", made=2024), report("a", used=2022), ["got an access key"]),
    "report: user": (account("a"), report("a", "gone"), ["brings back user gone"]),
    "report: time": (account("a"), from_the_cli(report("a", made=0), 2022), ["generated on 2022"]),
    "report: no keys": (report(*"ab"), report(*"ab", made=0), ["older", "2 of 2 access keys"]),
    "a quarter": (account(*EIGHT), account(*EIGHT[2:]), ["2 of 8 users"]),
    "a last page": (account(*"ab"), LAST_PAGE, ["2 of 2 users", "last page"]),
    "a last page, and one user": (account("a"), LAST_PAGE, ["last page"]),
    "the same": (account(*EIGHT), account(*EIGHT), []),
    "a leaver": (account(*EIGHT), account(*EIGHT[1:], IsTruncated=False), []),
    "a joiner": (account("a"), account("a", more=[LATE]), []),
    "newer, after an old one": (account("a"), account("a", "b", used=2025), []),
    "a first page": (account(*EIGHT), account("a", IsTruncated=True), []),
    "a rotated key": (report("a"), from_the_cli(report("a", made=2025, used=2025), 2026), []),
}


@pytest.mark.parametrize(("first", "second", "expected"), CASES.values(), ids=CASES)
def test_a_file_that_looks_wrong_is_warned_of_with_or_without_a_dry_run(
    acme, preview, first, second, expected
):
    assert upload(acme, first).warnings == []
    warnings = preview(second)["warnings"]
    assert len(warnings) == len(expected), warnings
    assert all(words in each for words, each in zip(expected, warnings, strict=True)), warnings
    job = upload(acme, second)
    assert job.warnings == warnings == job.notices[: len(warnings)]


def test_the_command_the_page_and_the_audit_log_show_the_warning(acme, web, tmp_path, capsys):
    upload(acme, account("ann", "bob"))
    (path := tmp_path / "old.json").write_text(json.dumps(account("ann", used=2023)))
    call_command("import_iam", path, "--dry-run")
    warning, counts, removal, _ = capsys.readouterr().out.splitlines()
    assert warning.startswith("Warning: The dump for 111122223333 looks older")
    assert (counts[14:], removal) == ("0 to add, 0 to change, 1 to remove.", "  - user bob")
    assert IamUser.objects.count() == 2
    call_command("import_iam", path)
    assert capsys.readouterr().out.splitlines()[0] == warning
    assert all("looks older" in web.get(admin_url(j)).text for j in IamImport.objects.all()[:2])
    assert AuditLog.objects.filter(action="iam.imported", severity="warning").count() == 1
