"""Uploads beside django-import-export, and lookups with a million mappings stored."""

import random
import statistics
import tempfile
from pathlib import Path
from typing import Any

import xlsxwriter

from benchmarks.harness import getter, main, mapping_row, median_ms, run, seconds, show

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


def ours(rows: str) -> dict[str, Any]:
    from django.core.files import File

    from mappings.services import uploads
    from tenants.access.actor import Actor

    with sheet(int(rows)).open("rb") as file:
        took = seconds(lambda: uploads.start(Actor(system="benchmark"), File(file), wait=True))
    return _checked(rows, took)


def peer(rows: str) -> dict[str, Any]:
    from import_export import resources
    from import_export.formats.base_formats import XLSX

    from mappings.models import UserMapping
    from tenants.models import Client

    client = Client.objects.get()

    class Resource(resources.ModelResource):
        class Meta:
            model, fields, import_id_fields = UserMapping, FIELDS, ()
            use_bulk = skip_diff = force_init_instance = True

        def init_instance(self, row: Any = None) -> UserMapping:
            return UserMapping(client_id=client.pk)

    content = sheet(int(rows)).read_bytes()
    return _checked(rows, seconds(lambda: Resource().import_data(XLSX().create_dataset(content))))


def _checked(rows: str, took: float) -> dict[str, Any]:
    from mappings.models import UserMapping

    if UserMapping.objects.count() != int(rows):
        raise RuntimeError("Not every row was stored.")
    return {"seconds": took}


def lookups(rows: str) -> dict[str, Any]:
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    from mappings.models import UserMapping
    from tenants.access.actor import Actor
    from tenants.models import Client
    from tests.people import add_person, api_as, browser_as

    ours(rows)
    if connection.vendor == "postgresql":
        # As autovacuum does within a minute of such an upload.
        connection.cursor().execute("VACUUM ANALYZE")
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


def report(postgres: str | None) -> None:
    took = {}
    for rows, times in [(1000, 3), (100_000, 3), (1_000_000, 1)]:
        sheet(rows)
        results = [run(ours, postgres, rows) for _ in range(times)]
        took[rows] = statistics.median(result["seconds"] for result in results)
        peak = max(result["peak_mb"] for result in results)
        show(f"upload of {rows:,} rows", took[rows], "s", f"peak {peak:.0f} MB")
    theirs = run(peer, postgres, 100_000)
    show(
        "django-import-export, 100,000 rows",
        theirs["seconds"],
        "s",
        f"peak {theirs['peak_mb']:.0f} MB",
    )
    show("its time over ours", theirs["seconds"] / took[100_000], "x")
    show("1,000,000 rows over 100,000", took[1_000_000] / took[100_000], "x")
    few, many = run(lookups, postgres, 1000), run(lookups, postgres, 1_000_000)
    for label, ms in many["ms"].items():
        show(f"1,000,000 stored: {label}", ms, "ms", f"{few['ms'][label]:.1f} with 1,000")
    show("queries for the admin list", many["queries"], "", f"{few['queries']} with 1,000")


if __name__ == "__main__":
    main(report, ours, peer, lookups)
