"""Tells an outage, such as a service that is down or a full disk, from a bug in our code."""

import errno
import sqlite3
from typing import NamedTuple

from boto3.exceptions import Boto3Error
from botocore.exceptions import BotoCoreError, ClientError
from django.db import InterfaceError, OperationalError
from redis.exceptions import RedisError


class Outage(NamedTuple):
    message: str
    # Whether it is likely to end without anyone's help.
    passes: bool = True


DISK_FULL = Outage(
    "The server's disk is full. Ask an operator to make room, then try again.", False
)
DATABASE = Outage("Database temporarily unavailable. Please try again")
REDIS = Outage("Redis is unavailable. Please try again")
STORAGE = Outage("File storage is unavailable. Please try again")


def outage_of(error: BaseException | None) -> Outage | None:
    cause = error and (error.__cause__ or error)
    if (
        getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or getattr(cause, "sqlstate", None) == "53100"
    ):
        return DISK_FULL
    if isinstance(error, OperationalError | InterfaceError):
        return DATABASE
    if isinstance(error, RedisError):
        return REDIS
    # What goes wrong in a client's account is an AwsProblem, so these come from our own bucket.
    return STORAGE if isinstance(error, BotoCoreError | ClientError | Boto3Error) else None
