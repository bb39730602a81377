"""The private files that are kept in the data folder."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from accountsite.variables import refusing, text


def secret(name: str, folder: Path, generate: Callable[[], str]) -> str:
    """The variable if it is set, or else a value made once and kept in the data folder."""
    if value := text(name):
        with refusing(f"{name} must be UTF-8 text."):
            value.encode()
        return value
    path = folder / name.lower()
    with using(path):
        if not path.exists():
            # Write a temporary file, then link it into place. If several processes start together,
            # one link wins and they all read its value.
            with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
                draft.write(generate())
                draft.flush()
                os.fsync(draft.fileno())
                with contextlib.suppress(FileExistsError):
                    os.link(draft.name, path)
        value = path.read_text().strip()
    if not value:
        raise ImproperlyConfigured(f"{path} is empty. Set {name}, or delete it to get a new one.")
    return value


def private_file(path: Path) -> Path:
    with using(path):
        if not path.exists():
            path.touch(mode=0o600)
    return path


@contextlib.contextmanager
def using(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ImproperlyConfigured(
            f"{path}, in DATA_DIR, cannot be used: {error.strerror}"
        ) from None
