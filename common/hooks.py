"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from django.http import HttpResponse

    from common.background.jobs import Job
    from common.secrets.encryption import SecretStore

# What the worker calls with a queued job of each model. It must claim the job first.
JOB_RUNNERS: dict[type[Job], Callable[[Any], None]] = {}

# Every place that holds encrypted values. An `EncryptedField` adds itself.
SECRET_STORES: list[SecretStore] = []

# For a path that is neither a page nor the API: makes its error from a status and a message.
# Write the path without a slash at the end.
ERROR_RESPONSES: dict[str, Callable[[int, str], HttpResponse]] = {}
