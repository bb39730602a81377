"""Moves files between storage, which may be remote, and this machine's disk."""

import contextlib
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.core.files import File
from django.core.files.storage import FileSystemStorage
from django.db.models import Model
from django.db.models.fields.files import FieldFile

from common.sheets.formats.base import SheetError
from common.sheets.workbook import check_size
from common.text import printable


class NamedFile(NamedTuple):
    """A file that a service makes for someone to keep."""

    name: str
    chunks: Iterable[bytes]


@contextlib.contextmanager
def local_copy(file: FieldFile) -> Iterator[Path]:
    if isinstance(file.storage, FileSystemStorage):
        yield Path(file.path)
        return
    with tempfile.NamedTemporaryFile() as copy, file.storage.open(file.name or "") as stored:
        shutil.copyfileobj(stored, copy)
        copy.flush()
        yield Path(copy.name)


def store_chunks(file: FieldFile, chunks: Iterable[bytes]) -> None:
    """Fill a file field, leaving its row unsaved."""
    with tempfile.TemporaryFile() as content:
        content.writelines(chunks)
        content.seek(0)
        file.save("", File(content), save=False)


def stored_name(row: Model, name: str) -> str:
    """For a FileField's `upload_to`. The user's own name for the file is never part of a path."""
    return f"{row._meta.model_name}/{row.pk}/{uuid.uuid4().hex}"


def checked_name(file: File) -> str:
    """The name to show for an uploaded file, unless its size rules it out."""
    try:
        check_size(file.size)
    except SheetError as error:
        raise ValidationError(str(error)) from None
    return printable(PureWindowsPath(file.name or "upload").name)[-255:]
