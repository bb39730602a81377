"""No file takes down or stalls the server."""

import random

import pytest

from mappings.models import MappingUpload
from tests.mappings.helpers import (
    ANN,
    BOB,
    CAT,
    HEADER,
    SHEETS,
    csv_of,
    stored,
    upload,
    with_part,
    xlsx_of,
)
from tests.mappings.test_reading import SHEET, ods_cell, ods_with


def refusal(api, content, **options):
    response = upload(api, content, **options)
    assert (response.status_code, stored()) == (400, [])
    return response.json()["detail"]


@pytest.mark.parametrize("megabytes", [1, 13])
def test_a_file_over_the_size_limit_is_not_kept(api, settings, megabytes):
    settings.UPLOAD_MAX_MB = 1
    assert "limit of 1 MB" in refusal(api, b"x" * (megabytes * 2**20 + 1))
    assert not MappingUpload.objects.exists()


@pytest.mark.parametrize(
    "content", [csv_of(ANN, BOB, CAT), xlsx_of(HEADER, ANN, BOB, CAT)], ids=["csv", "xlsx"]
)
def test_the_row_limit_is_exact_and_does_not_wait_for_the_worker(api, settings, content):
    settings.UPLOAD_MAX_ROWS, settings.UPLOAD_INLINE_ROWS = 2, 0
    assert "limit of 2" in refusal(api, content)
    settings.UPLOAD_MAX_ROWS = 3
    assert upload(api, content).status_code == 202


def test_a_file_that_unpacks_too_far_is_refused(api, settings):
    settings.UPLOAD_MAX_UNPACKED_MB = 1
    content = with_part(xlsx_of(HEADER, ANN), SHEET, lambda xml: xml + b" " * 3_000_000)
    assert "unpacks to 3 MB" in refusal(api, content)


def test_a_row_repeated_a_billion_times_is_refused(api):
    cells = "".join(map(ods_cell, ANN))
    row = f'<table:table-row table:number-rows-repeated="1000000000">{cells}</table:table-row>'
    assert "more rows than the limit" in refusal(api, ods_with(row))


def test_xml_entities_are_refused(api):
    doctype = b'<!DOCTYPE worksheet [<!ENTITY a "aaaa">]>'
    content = with_part(xlsx_of(HEADER, ANN), SHEET, lambda xml: doctype + xml)
    assert "document type" in refusal(api, content)


def test_a_file_that_needs_too_much_memory_is_refused(api):
    huge = b"a" * 40_000_000
    content = with_part(
        (SHEETS / "clean.xlsx").read_bytes(),
        "xl/sharedStrings.xml",
        lambda xml: xml.replace(b"john.doe", huge),
    )
    assert "too much memory" in refusal(api, content)


def test_a_slow_file_leaves_the_request_and_then_times_out(api, settings, monkeypatch, work):
    monkeypatch.setattr("common.sheets.stored.INLINE_SECONDS", 0)
    settings.UPLOAD_READ_SECONDS = 0
    response = upload(api, csv_of(ANN))
    assert response.status_code == 202
    work()
    assert (
        "seconds to read" in api.get(f"mapping-uploads/{response.json()['id']}/").json()["detail"]
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"%PDF-1.7 ...", "not a spreadsheet"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a spreadsheet"),
        (b'<?xml version="1.0"?><Workbook/>', "XML"),
        (b"\n\n , ,\n", "empty"),
        (csv_of(), "empty below its headings"),
        (xlsx_of(HEADER, ANN)[:2000], "damaged"),
        (with_part(xlsx_of(HEADER, *[ANN] * 900), SHEET, lambda xml: xml[:-2000]), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_whole_sheet_is_refused_by_name(api, content, words):
    assert words in refusal(api, content)


@pytest.mark.parametrize("name", ["clean.xlsx", "really-xls.xlsx", "libreoffice.ods", "clean.csv"])
def test_corrupted_files_never_crash_the_upload(api, name):
    chance = random.Random(name)
    for _ in range(6):
        content = bytearray((SHEETS / name).read_bytes())
        for _ in range(5):
            content[chance.randrange(len(content))] = chance.randrange(256)
        response = upload(api, bytes(content), dry_run=True)
        assert response.status_code in (201, 202, 400)
        assert "Something went wrong" not in response.json()["detail"]
