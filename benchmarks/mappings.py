"""Uploads beside django-import-export, and lookups with a million mappings stored."""

import random
import statistics
import tempfile
from pathlib import Path
from typing import Any

import xlsxwriter

from benchmarks import served
from benchmarks.harness import getter, main, mapping_row, median_ms, run, seconds, show, vacuum

FOLDER = Path(tempfile.gettempdir()) / "accountsite-benchmark"
FIELDS = ("email", "aws_account_id", "domain")


def sheet(rows: int, columns: int = 3) -> Path:
    """Shuffled, with shared strings as Excel writes them."""
    path = FOLDER / f"{rows}x{columns}.xlsx"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        order = random.Random(0).sample(range(rows), rows)
        with xlsxwriter.Workbook(path) as workbook:
            table = workbook.add_worksheet()
            table.write_row(0, 0, FIELDS[:columns])
            for line, n in enumerate(order, 1):
                table.write_row(line, 0, mapping_row(n)[:columns])
    return path


def matrix(marks: int) -> Path:
    """People down and 100 accounts across, with a mark in one cell of five."""
    path = FOLDER / f"matrix-{marks}.xlsx"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        chance = random.Random(0)
        with xlsxwriter.Workbook(path) as workbook:
            table = workbook.add_worksheet()
            table.write_row(0, 0, ["email", *(mapping_row(n)[1] for n in range(1, 101))])
            for line, done in enumerate(range(0, marks, 20), 1):
                table.write(line, 0, f"user{line}@example.com")
                for column in chance.sample(range(1, 101), min(20, marks - done)):
                    table.write(line, column, "x")
    return path


def peer(rows: str) -> dict[str, Any]:
    """In bulk mode, into a table with a primary key and no other index or constraint."""
    from django.db import connection, models
    from import_export import resources
    from import_export.formats.base_formats import XLSX

    class PlainMapping(models.Model):
        email = models.EmailField()
        aws_account_id = models.CharField(max_length=12)
        domain = models.CharField(max_length=253)

        class Meta:
            app_label = "peer"

        def __str__(self) -> str:
            return self.email

    class Resource(resources.ModelResource):
        class Meta:
            model, fields, import_id_fields = PlainMapping, FIELDS, ()
            use_bulk = skip_diff = force_init_instance = True

    with connection.schema_editor() as editor:
        editor.create_model(PlainMapping)
    content = sheet(int(rows)).read_bytes()
    took = seconds(lambda: Resource().import_data(XLSX().create_dataset(content)))
    _check_stored(PlainMapping, rows)
    return {"seconds": took}


def _store(rows: str) -> None:
    from django.core.files import File

    from mappings.models import UserMapping
    from mappings.services import uploads
    from tenants.access.actor import Actor

    with sheet(int(rows)).open("rb") as file:
        uploads.start(Actor(system="benchmark"), File(file), wait=True)
    _check_stored(UserMapping, rows)


def _check_stored(model: Any, rows: str) -> None:
    if model.objects.count() != int(rows):
        raise RuntimeError("Not every row was stored.")


def lookups(rows: str) -> dict[str, Any]:
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    from mappings.models import UserMapping
    from tenants.access.actor import Actor
    from tenants.models import Client
    from tests.people import add_person, api_as, browser_as

    _store(rows)
    vacuum()
    admin = add_person(Client.objects.get(), "admin@example.com", "admin")
    api, web = api_as(admin), browser_as(admin)
    key = "email=user1@example.com&aws_account_id=007999999996&domain=d4.example"
    by_email = {"email": "user1@example.com"}
    by_key = {**by_email, "aws_account_id": "007999999996", "domain": "d4.example"}

    def visible() -> Any:
        return Actor(admin).visible(UserMapping).live()

    pages = {
        "lookup by email": lambda: list(visible().filter(**by_email)),
        "existence": lambda: visible().filter(**by_key).exists(),
        "GET mappings/?email=": getter(api, "mappings/?email=user1@example.com"),
        "GET mappings/exists/": getter(api, f"mappings/exists/?{key}"),
        "admin list": getter(web, "/admin/mappings/usermapping/"),
    }
    with CaptureQueriesContext(connection) as queries:
        pages["admin list"]()
    return {"queries": len(queries), "ms": {label: median_ms(get) for label, get in pages.items()}}


def _show_median(label: str, results: list[dict[str, Any]]) -> float:
    median = statistics.median(result["seconds"] for result in results)
    show(label, median, "s", f"peak {max(result['peak_mb'] for result in results):.0f} MB")
    return median


def compare(postgres: str | None, rows: int, pairs: int) -> float:
    """Ours and the peer take turns, so that a busy moment is less likely to favour either."""
    ours, theirs = [], []
    for _ in range(pairs):
        ours.append(served.upload(postgres, sheet(rows), rows))
        theirs.append(run(peer, postgres, rows))
    took = _show_median(f"upload of {rows:,} rows, over HTTP", ours)
    _show_median(f"django-import-export, {rows:,} rows", theirs)
    ratios = [b["seconds"] / a["seconds"] for a, b in zip(ours, theirs, strict=True)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f} in {pairs} pairs"
    show("its time over ours", statistics.median(ratios), "x", spread)
    marked = [
        served.upload(postgres, matrix(rows), rows, domain="example.com")
        for _ in range(min(pairs, 3))
    ]
    _show_median(f"a matrix of {rows:,} marks, over HTTP", marked)
    return took


def report(postgres: str | None, uploads_only: bool, rows: int, pairs: int) -> None:
    took = compare(postgres, rows, pairs)
    if uploads_only:
        return
    few_rows, many_rows = (served.upload(postgres, sheet(n), n) for n in (1000, 1_000_000))
    _show_median("upload of 1,000 rows, over HTTP", [few_rows])
    most = _show_median("upload of 1,000,000 rows, over HTTP", [many_rows])
    show(f"1,000,000 rows over {rows:,}", most / took, "x")
    few, many = run(lookups, postgres, 1000), run(lookups, postgres, 1_000_000)
    for label, ms in many["ms"].items():
        show(f"1,000,000 stored: {label}", ms, "ms", f"{few['ms'][label]:.1f} with 1,000")
    show("queries for the admin list", many["queries"], "", f"{few['queries']} with 1,000")


if __name__ == "__main__":
    flags = {
        "--uploads-only": {"action": "store_true", "help": "Only the comparison and the matrix"},
        "--rows": {"type": int, "default": 100_000, "help": "The size of those two"},
        "--pairs": {"type": int, "default": 5, "help": "How often each side is timed"},
    }
    main(report, peer, lookups, flags=flags)
