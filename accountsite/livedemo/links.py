"""One-time sign-in links. Each is a file in the demo's folder, named by its key's digest."""

import hashlib
import secrets
from datetime import datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.urls import reverse
from django.utils import timezone

from accountsite.livedemo import folder

LASTS = timedelta(hours=1)


def issue(email: str) -> str:
    """Returns the link's path."""
    key = secrets.token_urlsafe(24)
    _file(key).parent.mkdir(mode=0o700, exist_ok=True)
    _file(key).write_text(f"{email} {(timezone.now() + LASTS).isoformat()}")
    return reverse("demo_link", args=[key])


def use(key: str) -> str:
    """The address that it signs in, or "" if it does not work."""
    try:
        email, end = _file(key).read_text().split()
        # Of two requests at once, only one can delete it.
        _file(key).unlink()
    except FileNotFoundError:
        return ""
    return email if timezone.now() < datetime.fromisoformat(end) else ""


def _file(key: str) -> Path:
    return settings.DATA_DIR / folder.LINKS / hashlib.sha256(key.encode()).hexdigest()
