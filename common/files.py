"""Moves files between storage, which may be remote, and this machine's disk."""

import contextlib
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files import File
from django.core.files.storage import FileSystemStorage
from django.db.models import Model
from django.db.models.fields.files import FieldFile

from common.text import printable

MB = 1 << 20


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


def size_problem(size: int) -> str:
    """Why a file of this many bytes is refused. Empty if it is not."""
    if size == 0:
        return "The file is empty."
    return too_large() if size > settings.UPLOAD_MAX_MB * MB else ""


def too_large() -> str:
    return (
        f"The file is larger than the limit of {settings.UPLOAD_MAX_MB:,} MB. "
        "Split it, or remove unused sheets and columns."
    )


def checked_name(file: File) -> str:
    """The name to show for an uploaded file, unless its size rules it out."""
    if problem := size_problem(file.size):
        raise ValidationError(problem)
    return printable(PureWindowsPath(file.name or "upload").name)[-255:]
