import io
import zipfile
from pathlib import Path

import openpyxl
from django.core.files.uploadedfile import SimpleUploadedFile

from mappings.models import UserMapping

SHEETS = Path(__file__).parent / "sheets"
HEADER = ("email", "aws_account_id", "domain")
ANN = ("ann@example.com", "111111111111", "example.com")
BOB = ("bob@example.com", "022222222222", "example.com")
CAT = ("cat@example.com", "333333333333", "example.org")


def csv_of(*rows, header=HEADER):
    return "".join(",".join(row) + "\n" for row in [header, *rows] if row).encode()


def xlsx_of(*rows, change=None):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    if change:
        change(workbook)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def with_part(content, name, change):
    """The zipped file, with one part rewritten."""
    source, result = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        for part in source.namelist():
            target.writestr(part, change(source.read(part)) if part == name else source.read(part))
    return result.getvalue()


def upload(api, content, name="sheet.xlsx", **options):
    body = {"file": SimpleUploadedFile(name, content), **options}
    return api.post("mapping-uploads/", body, format="multipart")


def stored(**filters):
    return sorted(UserMapping.objects.live().filter(**filters).values_list(*HEADER))


def sheet_of(response):
    return openpyxl.load_workbook(io.BytesIO(response.getvalue())).active
