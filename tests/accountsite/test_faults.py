"""Faults that need no other process. tests/cluster has the rest."""

import errno

import pytest
from botocore.exceptions import EndpointConnectionError
from django.core.files.storage import FileSystemStorage
from django.db import OperationalError, connection
from django.utils import timezone
from psycopg.errors import DiskFull

from common.background import jobs
from mappings.models import MappingUpload, UserMapping
from mappings.services import runs
from reviews.models import Finding
from reviews.services import refreshing
from tests.mappings.helpers import csv_of, upload
from tests.people import add_client, add_person, api_as

ROWS = [(f"u{n}@example.com", "111111111111", "example.com") for n in range(3000)]


def failing(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def test_a_file_that_does_not_fit_on_the_disk_is_not_acknowledged(api, monkeypatch):
    monkeypatch.setattr(FileSystemStorage, "_save", failing(OSError(errno.ENOSPC, "No space")))
    response = upload(api, csv_of(*ROWS))
    assert (response.status_code, "disk is full" in response.json()["detail"]) == (503, True)
    assert not MappingUpload.objects.exists()


@pytest.mark.skipif(connection.vendor != "sqlite", reason="Only SQLite can be given a size.")
@pytest.mark.django_db(transaction=True)
def test_rows_that_do_not_fit_in_the_database_are_all_left_out_and_the_cause_is_told(monkeypatch):
    api = api_as(add_person(add_client("Full"), "admin@full.example", "admin"))
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", None)
    connection.close()
    with connection.cursor() as cursor:
        cursor.execute("VACUUM")
        pages = cursor.execute("PRAGMA page_count").fetchone()[0]
        cursor.execute(f"PRAGMA max_page_count = {pages + 20}")
    answer = upload(api, csv_of(*ROWS)).json()
    assert (answer["status"], "disk is full" in answer["detail"]) == ("failed", True)
    assert not UserMapping.objects.exists()
    connection.close()
    assert upload(api, csv_of(*ROWS)).json()["created"] == 3000


def full_at(statement):
    """Fails the statements that start so, as a full disk does."""

    def execute(run, sql, *more):
        if sql.startswith(statement):
            raise OperationalError from DiskFull()
        return run(sql, *more)

    return connection.execute_wrapper(execute)


@pytest.mark.django_db(transaction=True)
def test_staging_tables_that_cannot_be_dropped_still_give_up_their_space(monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", None)
    connection.close()
    api = api_as(add_person(add_client("Full"), "admin@full.example", "admin"))
    holder = connection.connection
    with full_at("DROP TABLE"):
        assert upload(api, csv_of(*ROWS)).json()["created"] == 3000
    assert connection.connection is not holder


def test_the_home_page_opens_though_findings_cannot_be_written(api, web):
    upload(api, csv_of(*ROWS[:3]))
    with full_at('UPDATE "reviews_reviewsettings"'):
        assert web.get("/admin/").status_code == 200
    assert (Finding.objects.count(), refreshing.due().exists()) == (0, True)
    web.get("/admin/")
    assert (Finding.objects.exists(), refreshing.due().exists()) == (True, False)


def test_a_job_waits_for_storage_says_so_and_does_not_wait_for_ever(api, monkeypatch):
    monkeypatch.setattr(
        "common.sheets.stored.local_copy", failing(EndpointConnectionError(endpoint_url="x"))
    )
    response = upload(api, csv_of(*ROWS))
    assert (response.status_code, response.json()["status"]) == (202, "queued")
    assert (
        response.json()["detail"]
        == "File storage is unavailable. This will be tried again by itself."
    )
    for _ in range(jobs.MOST_WAITS):
        runs.run(MappingUpload.objects.get())
    job = MappingUpload.objects.get()
    assert (job.status, "File storage is unavailable" in job.detail) == ("failed", True)


def test_waiting_out_an_outage_does_not_use_up_a_jobs_attempts(api, monkeypatch, clock):
    with monkeypatch.context() as patch:
        away = failing(EndpointConnectionError(endpoint_url="x"))
        patch.setattr("common.sheets.stored.local_copy", away)
        upload(api, csv_of(*ROWS))
        for _ in range(jobs.MOST_ATTEMPTS):
            runs.run(MappingUpload.objects.get())
    assert MappingUpload.objects.get().claim(), "by a worker that then dies"
    clock(timezone.now() + 2 * jobs.SILENCE)
    [shown] = api.results("mapping-uploads/")
    assert (shown["status"], "interrupted" in shown["detail"]) == ("running", True)
    [job] = MappingUpload.recover()
    runs.run(job)
    assert UserMapping.objects.count() == 3000
