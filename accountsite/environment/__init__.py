"""Reads .env, and turns the environment into the larger pieces of the settings."""

import contextlib
import ipaddress
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from accountsite.environment.backends import cache, database, email, queue, storage
from accountsite.environment.files import secret, using
from accountsite.environment.sign_on import identity_providers
from accountsite.livedemo import folder as demo_folder
from accountsite.livedemo import isolation
from accountsite.variables import read_file, refusing, require, text

__all__ = [
    "cache",
    "database",
    "email",
    "identity_providers",
    "queue",
    "secret",
    "storage",
]

PACKAGE = Path(__file__).resolve().parents[1]
IS_CHECKOUT = (PACKAGE.parent / "manage.py").exists()
HOME = PACKAGE.parent if IS_CHECKOUT else Path.cwd()

# `serve --demo` sets this variable to its folder, for itself and its children.
SERVING_DEMO = "ACCOUNTSITE_SERVING_DEMO"
_GIVEN_BASE_URL = text("BASE_URL")

if (HOME / ".env").is_file():
    read_file(HOME / ".env")


def data_dir() -> Path:
    with refusing("DATA_DIR must be the path of a folder."):
        folder = (HOME / Path(text("DATA_DIR", "data")).expanduser()).resolve()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"DATA_DIR {folder} cannot be made: {error.strerror}") from None
    return folder


def use_demo_folder() -> None:
    """Keep this process and its children away from the real data, and from AWS."""
    folder = data_dir() / "demo"
    with using(folder):
        demo_folder.prepare(folder)
    os.environ.update({"DATA_DIR": str(folder), SERVING_DEMO: str(folder)})
    isolation.cut_off()


def isolate_demo() -> bool:
    """Cut off a demo's server and worker, and any command that is run on a live demo's data.

    Returns whether this process is part of a live demo that `serve --demo` started.
    """
    folder = data_dir()
    is_serving = os.environ.get(SERVING_DEMO) == str(folder)
    if demo_folder.is_live(folder):
        isolation.cut_off(demo_folder.stand_in_url(folder))
        # A real installation's keys stay out of the demo, and so does its address, from .env.
        os.environ.update(SECRET_KEY="", ENCRYPTION_KEY="", BASE_URL=_GIVEN_BASE_URL)
        return is_serving
    if is_serving:
        isolation.cut_off()
    return False


@contextlib.contextmanager
def without_data() -> Iterator[None]:
    """Settings that are read in this block name no database, and leave nothing on disk."""
    with tempfile.TemporaryDirectory() as folder:
        shared = ("DATABASE_URL", "REDIS_URL", "STORAGE_URL")
        os.environ.update(dict.fromkeys(shared, ""), DATA_DIR=folder)
        yield


def require_shared_secrets() -> None:
    """With nothing else in the data folder, other machines will have folders of their own."""
    if all(map(text, ("DATABASE_URL", "REDIS_URL", "STORAGE_URL"))) and (
        missing := [name for name in ("SECRET_KEY", "ENCRYPTION_KEY") if not text(name)]
    ):
        raise ImproperlyConfigured(
            f"With DATABASE_URL, REDIS_URL and STORAGE_URL all set, {' and '.join(missing)} must "
            "be set too, to the same on every machine. Otherwise each would make its own. Keep the "
            "values in DATA_DIR, or make new ones with `openssl rand -base64 48` and, for "
            "ENCRYPTION_KEY, `openssl rand -base64 32`."
        )


def base_url() -> str:
    if not (url := text("BASE_URL").strip().rstrip("/")):
        return ""
    with refusing("BASE_URL must look like https://access.example.com."):
        parts = urlsplit(url)
        require(parts.scheme in ("http", "https") and parts.hostname and parts.port != 0)
        require(not re.search(r"[\s@?#,*]", url))
    return parts.geturl()


def networks(
    names: str, variable: str = "TRUSTED_PROXIES"
) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(name) for name in names.replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"{variable}: {error}") from None
