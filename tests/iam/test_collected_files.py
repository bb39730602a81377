"""A collected file as an upload: it may be damaged, old, or written by anyone."""

import io
import json
from datetime import timedelta
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import pytest
from django.core.management import call_command
from django.utils import timezone

from iam.collection.archive import MANIFEST
from iam.models import IamImport, IamUser, Store
from iam.services import imports
from tenants.site import admin_url
from tests.iam.helpers import ACCOUNT, arn, as_file, dump, upload, user
from tests.people import SYSTEM

ANN = {"key": "user/ann", "kind": "user", "name": "ann", "arn": arn("user/ann"), "aws_id": "AIDA1"}
KEY = {"user": "user/ann", "aws_id": "AKIA1"}
ASSIGNMENT = {"aws_id": "a", "name": "a", "permission_set": "p", "account_id": ACCOUNT}


def collected(*lines, at="2026-01-02T03:04:05Z", reader="iam", method=ZIP_DEFLATED, **changed):
    """A file in format version 1, as docs/collecting.md describes it."""
    heading = {"parts": {"users": ""}, "doubts": {}, "settings": {}, **changed.pop("heading", {})}
    manifest = {"version": 1, "partition": "aws", "accounts": [ACCOUNT], **changed}
    texts = [each if isinstance(each, str) else json.dumps(each) for each in (heading, *lines)]
    with ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest))
        about = {"collected_at": at, "readings": [reader]}
        archive.writestr(f"{ACCOUNT}/account.json", json.dumps(about))
        archive.writestr(f"{ACCOUNT}/{reader}.jsonl", "\n".join(texts))
    return file.getvalue()


def ann(**values):
    return {"Identity": {**ANN, **values}}


def test_the_admin_previews_it_and_then_stores_it(web, acme):
    file = as_file(collected(ann(description="a\0b")), "org.zip")
    page = web.post(admin_url(IamImport) + "add/", {"file": file}, follow=True)
    assert "Collected on 2026-01-02 03:04 UTC: 1 account." in page.text
    assert not Store.objects.exists()
    web.post(f"/admin/iam/iamimport/{IamImport.objects.get().pk}/confirm/")
    stored = IamUser.objects.get()
    assert (stored.store.client, stored.store.read_at.day, stored.description) == (
        acme,
        2,
        "a\ufffdb",
    )


def test_the_api_and_the_command_touch_only_their_own_client(api, acme, other, tmp_path):
    theirs = upload(other, dump([user("bob")])).readings.get().store
    reply = api.post("iam/imports/", {"file": as_file(collected(ann()))}, format="multipart")
    assert reply.json()["readings"][0]["added"] == 1
    (file := tmp_path / "org.zip").write_bytes(collected())
    call_command("import_iam", file, client="Acme", stdout=(said := io.StringIO()))
    assert f"{ACCOUNT}: 0 added, 0 changed, 1 removed." in said.getvalue()
    assert (IamUser.objects.get().store, Store.objects.get(client=other).revision) == (
        theirs,
        theirs.revision,
    )


def test_a_file_older_than_the_mirror_earns_a_warning(acme):
    assert upload(acme, collected(ann())).warnings == upload(acme, collected(ann())).warnings == []
    (warning,) = upload(acme, collected(ann(), at="2026-01-01T00:00:00Z")).warnings
    assert "collected on 2026-01-01 00:00 UTC, and the mirror was read on 2026-01-02" in warning


REFUSED = {
    "format version 2, and this server reads up to version 1": collected(version=2, new="thing"),
    "version: it must be a whole number": collected(version="1"),
    "12 digits": collected(accounts=["../etc"]),
    "999999999999/account.json: it is missing": collected(ann(), accounts=[ACCOUNT, "9" * 12]),
    "cut short": collected(ann())[:-40],
    "Deflate": collected(method=ZIP_BZIP2),
    "in the future": collected(at=(timezone.now() + timedelta(days=3)).isoformat()),
    "'mail' is not known": collected(reader="mail"),
    "iam.jsonl: line 3: it is not JSON": collected(ann(), "[" * 100_000),
    "'User' is not known": collected({"User": {"is_superuser": True}}),
    "'SsoUser' is not known": collected({"SsoUser": {"aws_id": "1", "name": "ann"}}),
    "'store' is not something that a file may set": collected(ann(store="another")),
    "'id' is not something": collected(ann(id="another")),
    "'secret' is not something": collected(ann(), {"AccessKey": {**KEY, "secret": "mine"}}),
    "'client_id' is not something": collected(heading={"settings": {"client_id": "another"}}),
    "'mode' is not something": collected(heading={"settings": {"mode": "native"}}),
    "management_account is missing": collected(heading={"settings": {"organization": {"id": "o"}}}),
    "'everything' is not known": collected(heading={"parts": {"everything": ""}}),
    "status: 'Lost' is not known": collected(ann(), {"AccessKey": {**KEY, "status": "Lost"}}),
    "aws_id is missing": collected({"AccessKey": {"user": "user/ann"}}),
    "must be the key of a user": collected({"AccessKey": {**KEY, "user": "role/web"}}),
    "tags: it must be an object": collected(ann(tags=[])),
    "email: it is too long": collected(ann(email="a" * 3000)),
    "email: it must be text": collected(ann(email=None)),
    "is not a date": collected(ann(create_date="soon")),
    "max_session_duration: it must be a whole": collected(ann(max_session_duration=2**40)),
    "access_keys is missing": collected(ann(credential_report={"mfa_active": True})),
    "key does not match": collected(ann(key="role/ann")),
    f"not that of a user in {ACCOUNT}": collected(ann(arn=arn("user/ann", "9" * 12))),
    "either a user or a group": collected({"SsoAssignment": ASSIGNMENT}, reader="identity_center"),
}


def refusal(client, *contents):
    job = imports.start(SYSTEM, [as_file(each, "org.zip") for each in contents], client, wait=True)
    assert (job.status, Store.objects.count()) == ("failed", 0)
    return job.detail


def test_a_bad_file_is_refused_whole_and_says_why(acme):
    said = {words: refusal(acme, content) for words, content in REFUSED.items()}
    assert {words: detail for words, detail in said.items() if words not in detail} == {}
    assert "one at a time" in refusal(acme, collected(), dump([user("bob")]))


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("django.conf.settings.UPLOAD_MAX_UNPACKED_MB", "larger than the limit of 1 MB"),
        ("iam.collection.archive.LARGEST_READING_MB", "unpacks to more than the limit of 1 MB"),
        ("iam.collection.archive.LARGEST_ROW_MB", "longer than the limit of 1 MB"),
    ],
)
def test_its_unpacked_size_is_bounded(acme, monkeypatch, limit, words):
    monkeypatch.setattr(limit, 1)
    assert words in refusal(acme, collected(ann(description="a" * 1_100_000)))


def test_a_small_zip_with_much_in_it_goes_to_the_worker(api, work):
    file = as_file(collected(ann(description="a" * 1_100_000)))
    assert api.post("iam/imports/", {"file": file}, format="multipart").status_code == 202
    work()
    assert IamUser.objects.count() == 1
