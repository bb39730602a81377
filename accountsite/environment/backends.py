"""The settings of the database, file storage, cache, queue and mail, each from its URL."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
import redis
from botocore.config import Config
from django.core.exceptions import ImproperlyConfigured

from accountsite.environment.files import private_file
from accountsite.variables import WARNINGS, number, refusing, require, text

_ESCAPING = "Percent-encode any punctuation in the password."
# Options in DATABASE_URL that are for Django and psycopg, and never reach PostgreSQL.
_DJANGO_OPTIONS = {"assume_role", "isolation_level", "prepare_threshold", "server_side_binding"}


def email() -> dict[str, Any]:
    if not (url := text("EMAIL_URL")):
        return {}
    example = "smtp+tls://user:password@mail.example.com:587"
    with refusing(f"EMAIL_URL must look like {example}. {_ESCAPING}"):
        config = environ.Env.email_url_config(url)
        if ".smtp." in config["EMAIL_BACKEND"]:
            require(config["EMAIL_HOST"] and not _has_split_password(url))
            require(not (config.get("EMAIL_USE_TLS") and config.get("EMAIL_USE_SSL")))
    return config


def _database_from(url: str) -> dict[str, Any]:
    examples = "postgres://user:password@host/name, or sqlite:////path/to/file"
    with refusing(f"DATABASE_URL must look like {examples}. {_ESCAPING}"):
        scheme = url.partition(":")[0].lower()
        require(scheme in ("postgres", "postgresql", "sqlite"))
        config = environ.Env.db_url_config(url)
        if scheme != "sqlite":
            require(config["NAME"] or "service" in config.get("OPTIONS", {}))
            require(len(config["NAME"]) < 64)
            # A bare / in the password makes the rest of it the name, which errors would show.
            require(config["USER"] or "@" not in config["NAME"])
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
            "NAME": str(private_file(folder / "db.sqlite3")),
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
        require(parts.scheme == "s3" and re.fullmatch(r"[\w.-]+|arn:[\w:.-]+", parts.netloc))
        require(".." not in parts.path.split("/"))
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
            require(not re.search("[,;]", url) and not _has_split_password(url))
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
        filename = str(private_file(folder / "queue.sqlite3"))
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


def _has_split_password(url: str) -> bool:
    """A bare /, ? or # in a password ends the host early, and the rest would show in errors."""
    return re.match(r"[^/]+//[^/?#@:]*:[^/?#@]*[/?#][^=]*@", url) is not None
