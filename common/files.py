"""Moves files between storage, which may be remote, and this machine's disk."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from django.core.files import File
from django.core.files.storage import FileSystemStorage
from django.db.models.fields.files import FieldFile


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
