from datetime import timedelta

import pytest
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from huey.contrib.djhuey import HUEY

from common.tasks import recover_jobs
from mappings.models import MappingUpload, UserMapping
from mappings.services import runs
from mappings.services.staging import Staging
from tests.mappings.helpers import ANN, BOB, CAT, HEADER, csv_of, sheet_of, stored, upload
from tests.people import api_as, at_once, audited

BAD = ("=HYPERLINK(1)", "012345678901", "example.com")


def counts(record):
    return [record[name] for name in ("created", "skipped", "removed", "invalid")]


def do(api, record, action):
    return api.post(f"mapping-uploads/{record['id']}/{action}/")


def fetch(api, record, part=""):
    return api.get(f"mapping-uploads/{record['id']}/{part}")


def test_a_preview_stores_nothing_until_it_is_confirmed(api, admin):
    upload(api, csv_of(ANN))
    preview = upload(api, csv_of(ANN, BOB, BOB, BAD), dry_run=True).json()
    assert (counts(preview), stored()) == ([1, 2, 0, 1], [ANN])

    assert counts(do(api, preview, "confirm").json()) == [1, 2, 0, 1]
    mapping = UserMapping.objects.get(email=BOB[0])
    assert (mapping.source, mapping.created_by, str(mapping.upload_id)) == (
        "upload",
        admin,
        preview["id"],
    )
    assert audited("mapping.uploaded").get(entity_id=preview["id"]).metadata["created"] == 1


def test_confirming_twice_stores_once_and_keeps_the_counts(api):
    preview = upload(api, csv_of(ANN), dry_run=True).json()
    do(api, preview, "confirm")
    assert counts(do(api, preview, "confirm").json()) == [1, 0, 0, 0]
    assert audited("mapping.uploaded").count() == 1


def test_the_original_file_comes_back_unchanged_as_an_attachment(api):
    response = fetch(api, upload(api, csv_of(ANN), "Q4 <list>.html").json(), "file/")
    assert response.getvalue() == csv_of(ANN)
    assert response["Content-Type"] == "application/octet-stream"
    assert response["Content-Disposition"] == 'attachment; filename="Q4 <list>.html"'


def test_the_report_holds_invalid_rows_as_text_and_can_be_uploaded_when_mended(api, tmp_path):
    sheet = sheet_of(fetch(api, upload(api, csv_of(ANN, BAD)).json(), "report/"))
    assert list(sheet.values)[1:] == [(*BAD, "3", "Invalid email format")]
    assert sheet["A2"].data_type == "s"

    sheet["A2"] = "mended@example.com"
    sheet.parent.save(tmp_path / "mended.xlsx")
    upload(api, (tmp_path / "mended.xlsx").read_bytes())
    assert ("mended@example.com", *BAD[1:]) in stored()


def test_the_record_lists_a_thousand_errors_and_the_report_all(api):
    record = upload(api, csv_of(ANN, *[BAD] * 1200)).json()
    assert (record["invalid"], len(record["errors"])) == (1200, 1000)
    assert sheet_of(fetch(api, record, "report/")).max_row == 1201


def test_replace_previews_removals_and_touches_no_other_client(api, acme, outsider):
    upload(api_as(outsider), csv_of(ANN))
    upload(api, csv_of(ANN, BOB))
    preview = upload(api, csv_of(BOB, CAT), dry_run=True, replace=True).json()
    assert counts(preview) == [1, 1, 1, 0]
    assert preview["removals"] == [dict(zip(HEADER, ANN, strict=True))]
    assert ANN[0] in fetch(api, preview, "removals/").getvalue().decode()

    assert counts(do(api, preview, "confirm").json()) == [1, 1, 1, 0]
    assert (stored(client=acme), stored(client=outsider.client)) == ([BOB, CAT], [ANN])


def test_replace_is_refused_while_a_row_is_invalid(api):
    upload(api, csv_of(ANN))
    preview = upload(api, csv_of(BOB, BAD), dry_run=True, replace=True).json()
    for response in (upload(api, csv_of(BOB, BAD), replace=True), do(api, preview, "confirm")):
        assert response.status_code == 400
        assert "1 invalid row" in response.json()["detail"]
    assert stored() == [ANN]


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("method", ["delete", "patch"])
def test_confirming_brings_back_nothing_that_went_after_the_preview(api, method, replace):
    upload(api, csv_of(ANN))
    preview = upload(api, csv_of(ANN, BOB), dry_run=True, replace=replace).json()
    [ann] = api.results("mappings/")
    getattr(api, method)(f"mappings/{ann['id']}/", {"domain": "elsewhere.example"})
    # With this, as many rows are new as the preview said.
    upload(api, csv_of(BOB))
    before = stored()
    assert "would bring back 1 mapping" in do(api, preview, "confirm").json()["detail"]
    assert stored() == before

    assert do(api, preview, "preview").json()["created"] == 1
    assert do(api, preview, "confirm").json()["created"] == 1


def test_confirming_skips_what_was_added_after_the_preview(api):
    upload(api, csv_of(ANN))
    preview = upload(api, csv_of(ANN, BOB), dry_run=True).json()
    upload(api, csv_of(BOB))
    assert counts(do(api, preview, "confirm").json()) == [0, 2, 0, 0]


def test_replace_never_removes_what_the_preview_did_not_list(api):
    preview = upload(api, csv_of(ANN), dry_run=True, replace=True).json()
    upload(api, csv_of(BOB))
    assert "changed since the preview" in do(api, preview, "confirm").json()["detail"]
    assert stored() == [BOB]

    assert do(api, preview, "preview").json()["removed"] == 1
    do(api, preview, "confirm")
    assert stored() == [ANN]


def test_only_replace_changes_stored_dates_and_undo_brings_them_back(api):
    api.create("mappings/", **dict(zip(HEADER, ANN, strict=True)), metadata={"team": "ops"})
    content = csv_of((*ANN, "2030-01-31"), (*ANN, "2031-01-31"), header=(*HEADER, "valid_to"))
    notices = " ".join(upload(api, content).json()["notices"])
    assert "The stored values are kept" in notices
    assert "The first row of each mapping counts" in notices

    record = upload(api, content, replace=True).json()
    (mapping,) = api.results("mappings/")
    assert (mapping["valid_to"], mapping["metadata"]) == ("2030-01-31T23:59:59Z", {"team": "ops"})
    do(api, record, "undo")
    assert [each["valid_to"] for each in api.results("mappings/")] == [None]


def test_undo_reverses_one_upload_once(api):
    upload(api, csv_of(ANN, BOB))
    record = upload(api, csv_of(BOB, CAT), replace=True).json()
    for _ in range(2):
        assert do(api, record, "undo").json()["state"] == "undone"
    assert stored() == [ANN, BOB]
    assert audited("mapping.upload_undone").get().metadata == {"deleted": 1, "restored": 1}
    assert do(api, record, "confirm").status_code == 400


def test_undo_restores_neither_duplicates_nor_what_was_itself_undone(api):
    first = upload(api, csv_of(ANN)).json()
    upload(api, csv_of(BOB))
    replacing = upload(api, csv_of(CAT), replace=True).json()
    upload(api, csv_of(BOB))
    do(api, first, "undo")
    do(api, replacing, "undo")
    assert stored() == [BOB]


def test_a_preview_cannot_be_undone(api):
    assert do(api, upload(api, csv_of(ANN), dry_run=True).json(), "undo").status_code == 400


@pytest.fixture
def queued(api, settings, work):
    settings.UPLOAD_INLINE_ROWS = 1
    response = upload(api, csv_of(ANN, BOB))
    assert (response.status_code, response.json()["status"], stored()) == (202, "queued", [])
    return response.json()


def test_large_work_is_done_by_the_worker(api, queued, work):
    work()
    record = fetch(api, queued).json()
    assert (record["status"], record["progress"], stored()) == ("done", 100, [ANN, BOB])
    assert do(api, queued, "undo").status_code == 202
    work()
    assert stored() == []


def test_the_worker_checks_the_uploaders_role_again(api, admin, queued, work):
    admin.assignments.all().delete()
    work()
    assert (MappingUpload.objects.get().status, stored()) == ("failed", [])


def test_a_fault_after_the_rows_are_written_stores_none(api, monkeypatch):
    upload(api, csv_of(CAT))
    insert = Staging.insert_new
    monkeypatch.setattr(Staging, "insert_new", lambda *args: insert(*args) / 0)
    record = upload(api, csv_of(ANN, BOB), replace=True).json()
    assert (record["status"], counts(record), stored()) == ("failed", [0, 0, 0, 0], [CAT])


def die_while_running():
    HUEY.flush()
    job = MappingUpload.objects.get()
    assert job.claim()
    MappingUpload.objects.update(status_changed_at=timezone.now() - timedelta(minutes=1))
    return job


def test_a_job_is_retried_when_its_heartbeat_stops(queued, work):
    with die_while_running().heartbeat():
        recover_jobs.call_local()
        assert len(HUEY) == 0
    cache.clear()
    recover_jobs.call_local()
    work()
    assert stored() == [ANN, BOB]


def test_a_job_that_keeps_dying_fails(api, queued):
    for _ in range(3):
        die_while_running()
        recover_jobs.call_local()
    assert "interrupted 3 times" in fetch(api, queued).json()["detail"]


def test_a_worker_that_was_thought_dead_cannot_commit(queued, monkeypatch):
    sort = Staging.sort

    def lose_the_claim(staging):
        MappingUpload.objects.update(run_number=99)
        sort(staging)

    monkeypatch.setattr(Staging, "sort", lose_the_claim)
    runs.run(MappingUpload.objects.get())
    assert (stored(), MappingUpload.objects.get().status) == ([], "running")


@pytest.mark.django_db(transaction=True)
def test_uploads_and_clicks_at_the_same_moment_store_each_row_once(admin):
    rows = [(f"u{n}@example.com", *ANN[1:]) for n in range(500)]
    first, second, third = (api_as(admin) for _ in range(3))
    preview = upload(first, csv_of(*rows), dry_run=True).json()
    responses = at_once(
        lambda: do(first, preview, "confirm"),
        lambda: do(second, preview, "confirm"),
        lambda: upload(third, csv_of(*reversed(rows))),
    )
    assert all(response.status_code in (201, 202) for response in responses)
    assert stored() == sorted(rows)
    assert sum(MappingUpload.objects.values_list("created", flat=True)) == 500


def test_a_misspelt_or_misplaced_option_stores_nothing(api):
    assert upload(api, csv_of(ANN), dryrun=True).json() == {"dryrun": ["Not known here."]}
    body = {"file": SimpleUploadedFile("a.csv", csv_of(ANN))}
    assert api.post("mapping-uploads/?dry_run=true", body, format="multipart").status_code == 400
    assert stored() == []
