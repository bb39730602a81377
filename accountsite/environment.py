"""Turns the environment into the larger pieces of the settings."""

import contextlib
import ipaddress
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
from botocore.config import Config
from django.core.exceptions import ImproperlyConfigured

PACKAGE = Path(__file__).resolve().parent
IS_CHECKOUT = (PACKAGE.parent / "manage.py").exists()
HOME = PACKAGE.parent if IS_CHECKOUT else Path.cwd()

env = environ.Env()
if (HOME / ".env").is_file():
    env.read_env(HOME / ".env")


def text(name: str, default: str = "") -> str:
    # Not env.str, which takes a value that starts with $ for another variable's name.
    return os.environ.get(name) or default


def number(name: str, default: int, least: int = 1) -> int:
    value = text(name, str(default)).strip()
    if not value.isdecimal() or int(value) < least:
        raise ImproperlyConfigured(f"{name} must be a whole number, {least} or more.")
    return int(value)


def data_dir() -> Path:
    folder = (HOME / Path(text("DATA_DIR", "data")).expanduser()).resolve()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"DATA_DIR {folder} cannot be made: {error.strerror}") from None
    return folder


def use_demo_folder() -> None:
    """Keep this process and its children away from the real data, and from AWS."""
    own = (
        "DATABASE_URL",
        "REDIS_URL",
        "STORAGE_URL",
        "EMAIL_URL",
        "KMS_KEY_ID",
        "AWS_SESSION_TOKEN",
    )
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(
        dict.fromkeys(own, ""),
        DATA_DIR=str(data_dir() / "demo"),
        AWS_ENDPOINT_URL="http://127.0.0.1:9",
        AWS_ACCESS_KEY_ID="demo",
        AWS_SECRET_ACCESS_KEY="demo",
        AWS_EC2_METADATA_DISABLED="true",
    )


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


def secret(name: str, folder: Path, generate: Callable[[], str]) -> str:
    """The variable if it is set, or else a value made once and kept in the data folder."""
    if value := text(name):
        return value
    path = folder / name.lower()
    if not path.exists():
        # Linked into place whole, so that processes starting together agree on one value.
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(generate())
            draft.flush()
            os.fsync(draft.fileno())
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    return path.read_text().strip()


def database(folder: Path) -> dict[str, Any]:
    url = text("DATABASE_URL")
    if url and urlsplit(url).scheme not in ("postgres", "postgresql", "sqlite"):
        raise ImproperlyConfigured("DATABASE_URL must start with postgres:// or sqlite://.")
    config: dict[str, Any] = (
        env.db_url_config(url)
        if url
        else {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": str(_private_file(folder / "db.sqlite3")),
        }
    )
    if "sqlite" in config["ENGINE"]:
        config["OPTIONS"] = {
            # Writers queue at BEGIN, where SQLite can wait, and not half way, where it cannot.
            "transaction_mode": "IMMEDIATE",
            "timeout": 120,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA journal_size_limit=67108864",
        }
    else:
        config.setdefault("OPTIONS", {}).setdefault("connect_timeout", 5)
    return {**config, "CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}


def storage(folder: Path) -> dict[str, Any]:
    if not (url := text("STORAGE_URL")):
        return {
            "BACKEND": "django.core.files.storage.FileSystemStorage",
            "OPTIONS": {
                "location": folder / "uploads",
                "file_permissions_mode": 0o600,
                "directory_permissions_mode": 0o700,
            },
        }
    parts = urlsplit(url)
    if parts.scheme != "s3" or not parts.netloc:
        raise ImproperlyConfigured("STORAGE_URL must look like s3://bucket/prefix.")
    patience = Config(connect_timeout=3, read_timeout=10, retries={"total_max_attempts": 2})
    options = {"bucket_name": parts.netloc, "location": parts.path.strip("/")}
    return {
        "BACKEND": "storages.backends.s3.S3Storage",
        "OPTIONS": {**options, "max_memory_size": 1 << 20, "client_config": patience},
    }


def cache(folder: Path) -> dict[str, Any]:
    if url := text("REDIS_URL"):
        return {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": url,
            "OPTIONS": {"socket_connect_timeout": 2, "socket_timeout": 2},
        }
    return {"BACKEND": "common.cache.SharedFileCache", "LOCATION": folder / "cache"}


def queue(folder: Path) -> dict[str, Any]:
    if url := text("REDIS_URL"):
        backend = {
            "huey_class": "common.queues.SharedQueue",
            "url": f"{url}{'&' if '?' in url else '?'}socket_connect_timeout=2&socket_timeout=5",
        }
    else:
        filename = str(_private_file(folder / "queue.sqlite3"))
        backend = {"huey_class": "huey.SqliteHuey", "filename": filename}
    consumer = {"workers": number("WORKER_THREADS", 4), "max_delay": 0.5}
    return {
        **backend,
        "name": "accountsite",
        "immediate": False,
        "results": False,
        "consumer": consumer,
    }


def networks(names: str) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(name) for name in names.replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"TRUSTED_PROXIES: {error}") from None


def identity_providers() -> list[dict[str, Any]]:
    providers = []
    if pool := text("COGNITO_USER_POOL_ID"):
        region = pool.partition("_")[0]
        host = os.environ.get("AWS_ENDPOINT_URL") or f"https://cognito-idp.{region}.amazonaws.com"
        client = text("COGNITO_CLIENT_ID"), text("COGNITO_CLIENT_SECRET")
        providers.append(_provider("cognito", "Cognito", f"{host.rstrip('/')}/{pool}", *client))
    if issuer := text("OIDC_ISSUER"):
        client = text("OIDC_CLIENT_ID"), text("OIDC_CLIENT_SECRET")
        providers.append(_provider("oidc", text("OIDC_NAME", "single sign-on"), issuer, *client))
    return providers


def _provider(key: str, name: str, issuer: str, client_id: str, secret: str) -> dict[str, Any]:
    if not client_id:
        raise ImproperlyConfigured(f"Single sign-on also needs {key.upper()}_CLIENT_ID.")
    options = {"server_url": issuer.rstrip("/"), "oauth_pkce_enabled": True}
    return {
        "provider_id": key,
        "name": name,
        "client_id": client_id,
        "secret": secret,
        "settings": options,
    }


def _private_file(path: Path) -> Path:
    if not path.exists():
        path.touch(mode=0o600)
    return path
