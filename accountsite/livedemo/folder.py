"""The demo's folder, and whether it holds the live demo or the static sample."""

import fcntl
import hashlib
import os
import shutil
from importlib.util import find_spec
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from accountsite.livedemo.isolation import NOWHERE

DATABASE = "db.sqlite3"
LINKS = "links"
# Marks the data as the live demo's, and so as disposable. It holds the stand-in's port.
_MARK = "stand-in-port"
_DISPOSABLE = [
    *(name + end for name in (DATABASE, "queue.sqlite3") for end in ("", "-wal", "-shm")),
    *("cache", "uploads", LINKS),
]
# What the stand-in imports. The `demo` extra installs them all.
_PACKAGES = ("moto", "flask", "flask_cors", "werkzeug")


def has_packages() -> bool:
    return all(map(find_spec, _PACKAGES))


def is_live(folder: Path) -> bool:
    return (folder / _MARK).is_file()


def prepare(folder: Path) -> None:
    """Clear what a live demo left, and begin another if it can run. Other data is kept."""
    folder.mkdir(mode=0o700, exist_ok=True)
    if is_live(folder):
        _lock(folder)
        for name in _DISPOSABLE:
            _remove(folder / name)
    elif (folder / DATABASE).exists() or not has_packages():
        return
    else:
        _lock(folder)
    if not has_packages():
        (folder / _MARK).unlink()
        return
    (folder / _MARK).write_text("")
    for each in folder.glob("blank-*.sqlite3"):
        if each.name == blank_name():
            shutil.copy(each, folder / DATABASE)
        else:
            each.unlink()


def blank_name() -> str:
    """The name of an empty database with these migrations, which spares later starts the wait."""
    migrations = sorted(Path(__file__).parents[2].glob("*/migrations/*.py"))
    digest = hashlib.sha256(b"".join(each.read_bytes() for each in migrations))
    return f"blank-{digest.hexdigest()[:16]}.sqlite3"


def note_stand_in(folder: Path, url: str) -> None:
    (folder / _MARK).write_text(url.rpartition(":")[2])


def stand_in_url(folder: Path) -> str:
    port = (folder / _MARK).read_text()
    return f"http://127.0.0.1:{port}" if port.isdecimal() else NOWHERE


def how_to_go_live(folder: Path) -> str:
    install = "" if has_packages() else "run `pip install '.[demo]'` in a clone, "
    return (
        "This is the static sample, in which nothing syncs. For the live demo, "
        f"{install}delete {folder} and start again."
    )


def _lock(folder: Path) -> None:
    """Until this process ends."""
    try:
        file = os.open(folder / "demo.lock", os.O_RDONLY | os.O_CREAT, 0o600)
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ImproperlyConfigured(
            f"A demo is running from {folder}. Stop it, or set another DATA_DIR."
        ) from None


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
