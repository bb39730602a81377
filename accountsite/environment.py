"""Turns the environment into the larger pieces of the settings."""

import contextlib
import ipaddress
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
import redis
from botocore.config import Config
from django.core.exceptions import ImproperlyConfigured

from accountsite.livedemo import folder as demo_folder
from accountsite.livedemo import isolation
from accountsite.variables import WARNINGS, flag, number, read_file, refusing, text

PACKAGE = Path(__file__).resolve().parent
IS_CHECKOUT = (PACKAGE.parent / "manage.py").exists()
HOME = PACKAGE.parent if IS_CHECKOUT else Path.cwd()

_ESCAPING = "Percent-encode any punctuation in the password."
# Options in DATABASE_URL that are for Django and psycopg, and never reach PostgreSQL.
_DJANGO_OPTIONS = {"assume_role", "isolation_level", "prepare_threshold", "server_side_binding"}
# Issuers through which anyone's own directory, or personal account, can sign in.
_SHARED_ISSUER = re.compile(
    r"/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad)(/|$)"
    r"|//(accounts\.google\.com|login\.live\.com)\b",
    re.IGNORECASE,
)

# `serve --demo` sets this variable to its folder, for itself and its children.
SERVING_DEMO = "ACCOUNTSITE_SERVING_DEMO"
_GIVEN_BASE_URL = text("BASE_URL")

env = environ.Env()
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
    with _using(folder):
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


def secret(name: str, folder: Path, generate: Callable[[], str]) -> str:
    """The variable if it is set, or else a value made once and kept in the data folder."""
    if value := text(name):
        with refusing(f"{name} must be UTF-8 text."):
            value.encode()
        return value
    path = folder / name.lower()
    with _using(path):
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


def base_url() -> str:
    if not (url := text("BASE_URL").strip().rstrip("/")):
        return ""
    with refusing("BASE_URL must look like https://access.example.com."):
        parts = urlsplit(url)
        _require(parts.scheme in ("http", "https") and parts.hostname and parts.port != 0)
        _require(not re.search(r"[\s@?#,*]", url))
    return parts.geturl()


def email() -> dict[str, Any]:
    if not (url := text("EMAIL_URL")):
        return {}
    example = "smtp+tls://user:password@mail.example.com:587"
    with refusing(f"EMAIL_URL must look like {example}. {_ESCAPING}"):
        config = env.email_url_config(url)
        if ".smtp." in config["EMAIL_BACKEND"]:
            _require(config["EMAIL_HOST"] and not _has_split_password(url))
            _require(not (config.get("EMAIL_USE_TLS") and config.get("EMAIL_USE_SSL")))
    return config


def _database_from(url: str) -> dict[str, Any]:
    examples = "postgres://user:password@host/name, or sqlite:////path/to/file"
    with refusing(f"DATABASE_URL must look like {examples}. {_ESCAPING}"):
        scheme = url.partition(":")[0].lower()
        _require(scheme in ("postgres", "postgresql", "sqlite"))
        config = env.db_url_config(url)
        if scheme != "sqlite":
            _require(config["NAME"] or "service" in config.get("OPTIONS", {}))
            _require(len(config["NAME"]) < 64)
            # A bare / in the password makes the rest of it the name, which errors would show.
            _require(config["USER"] or "@" not in config["NAME"])
    if scheme == "sqlite":
        path = Path(config["NAME"])
        if not path.parent.is_dir() or path.is_dir():
            raise ImproperlyConfigured("DATABASE_URL must name a file, in a folder that exists.")
        if config["NAME"] == ":memory:":
            WARNINGS.append("DATABASE_URL names no file, so nothing will be kept.")
    elif options := config.get("OPTIONS", {}).keys() - _DJANGO_OPTIONS:
        # Imported here: it is slow to load, and SQLite does without it.
        from psycopg.conninfo import make_conninfo

        with refusing("DATABASE_URL has an option, after its ?, that PostgreSQL does not know."):
            make_conninfo(**{name: config["OPTIONS"][name] for name in options})
    return config


def database(folder: Path) -> dict[str, Any]:
    url = text("DATABASE_URL")
    config: dict[str, Any] = (
        _database_from(url)
        if url
        else {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": str(_private_file(folder / "db.sqlite3")),
        }
    )
    if "sqlite" in config["ENGINE"]:
        config["OPTIONS"] = {
            # Take the write lock at BEGIN, where SQLite waits for it. Asking for it in the middle
            # of a transaction can fail at once.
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
    with refusing("STORAGE_URL must look like s3://bucket/prefix."):
        parts = urlsplit(url)
        _require(parts.scheme == "s3" and re.fullmatch(r"[\w.-]+|arn:[\w:.-]+", parts.netloc))
        _require(".." not in parts.path.split("/"))
    patience = Config(connect_timeout=3, read_timeout=10, retries={"total_max_attempts": 2})
    options = {"bucket_name": parts.netloc, "location": parts.path.strip("/")}
    return {
        "BACKEND": "accountsite.storage.Bucket",
        "OPTIONS": {**options, "max_memory_size": 1 << 20, "client_config": patience},
    }


def _redis_url() -> str:
    if url := text("REDIS_URL"):
        with refusing(f"REDIS_URL must look like redis://:password@host:6379/0. {_ESCAPING}"):
            # This checks the options, and does not connect.
            redis.ConnectionPool.from_url(url).make_connection()
            # Django's cache would take a comma or a semicolon to begin another address.
            _require(not re.search("[,;]", url) and not _has_split_password(url))
    return url


def cache(folder: Path) -> dict[str, Any]:
    if url := _redis_url():
        return {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": url,
            "OPTIONS": {"socket_connect_timeout": 2, "socket_timeout": 2},
        }
    return {"BACKEND": "common.caching.cache.SharedFileCache", "LOCATION": folder / "cache"}


def queue(folder: Path) -> dict[str, Any]:
    if url := _redis_url():
        backend = {
            "huey_class": "common.background.queues.SharedQueue",
            "url": f"{url}{'&' if '?' in url else '?'}socket_connect_timeout=2&socket_timeout=5",
        }
    else:
        filename = str(_private_file(folder / "queue.sqlite3"))
        backend = {"huey_class": "huey.SqliteHuey", "filename": filename}
    # An idle worker looks at the queue every `max_delay` seconds, so a job may wait that long.
    consumer = {"workers": number("WORKER_THREADS", 4, most=1000), "max_delay": 0.1}
    return {
        **backend,
        "name": "accountsite",
        "immediate": False,
        "results": False,
        "consumer": consumer,
    }


def networks(
    names: str, variable: str = "TRUSTED_PROXIES"
) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(name) for name in names.replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"{variable}: {error}") from None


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
    given = text("OIDC_SCOPES") if key == "oidc" else text("COGNITO_SCOPES")
    scopes = (given or "openid profile email").replace(",", " ").split()
    trust_emails = key == "oidc" and flag("OIDC_TRUST_EMAILS")
    if trust_emails and _SHARED_ISSUER.search(issuer):
        raise ImproperlyConfigured(
            "OIDC_TRUST_EMAILS needs an OIDC_ISSUER that serves your organisation alone, "
            "such as https://login.microsoftonline.com/<your tenant ID>/v2.0."
        )
    options = {
        "server_url": issuer.rstrip("/"),
        "oauth_pkce_enabled": True,
        "scope": list(dict.fromkeys(["openid", *scopes])),
        "trust_emails": trust_emails,
    }
    return {
        "provider_id": key,
        "name": name,
        "client_id": client_id,
        "secret": secret,
        "settings": options,
    }


def _private_file(path: Path) -> Path:
    with _using(path):
        if not path.exists():
            path.touch(mode=0o600)
    return path


@contextlib.contextmanager
def _using(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ImproperlyConfigured(
            f"{path}, in DATA_DIR, cannot be used: {error.strerror}"
        ) from None


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _has_split_password(url: str) -> bool:
    """A bare /, ? or # in a password ends the host early, and the rest would show in errors."""
    return re.match(r"[^/]+//[^/?#@:]*:[^/?#@]*[/?#][^=]*@", url) is not None
