"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from django.http import HttpRequest

    from tenants.access.actor import Actor
    from tenants.admin.pages import Tool
    from tenants.models import AuditLog, Client, Record, User

# Called with each audit entry, in its transaction. `entry.wrote` says which models changed.
AFTER_AUDIT: list[Callable[[AuditLog], None]] = []

# What the screens call an audit entry's action, where its own words do not say it well.
ACTION_NAMES: dict[str, str] = {}

# For entries that are filed under another row than the one that changed. By the part of the action
# before its dot: given the rest, the names of the types that may have changed.
CHANGED_TYPES: dict[str, Callable[[str], list[str]]] = {}

# Each raises unless the person can be deleted. They never hold up disabling someone.
BEFORE_DELETING_PERSON: list[Callable[[User], None]] = []

# Each raises unless the actor may control what the person holds in another app.
BEFORE_MANAGING_SIGN_IN: list[Callable[[Actor, User], None]] = []

# Each says what deleting a client would leave behind.
PURGE_WARNINGS: list[Callable[[Client], list[str]]] = []

# The names of more URLs that someone may open before they have set up a required second factor.
OPEN_WITHOUT_MFA: list[str] = []

# More buttons for the page of a model's row.
ROW_TOOLS: dict[type[Record], Callable[[Actor, Any], list[Tool]]] = {}

# The address of the page that says everything about a row, which its list then leads to. Empty if
# the row has only its form.
ROW_PAGES: dict[type[Record], Callable[[Actor, Any], str]] = {}

# One more panel, as HTML, for the page with this name. It is given what the page is about.
PANELS: dict[str, Callable[[HttpRequest, Any], str]] = {}

# The navigation: each section, with the names of the models and the site pages in it.
SECTIONS: dict[str, list[str]] = {}

# Takes an email and a password. This app fills it itself, as a model cannot import a service.
create_operator: Callable[[str, str | None], User]
