"""The menu: the daily tasks, and then the sections that fold away."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from django.http import HttpRequest
from django.urls import reverse

from tenants.access.requests import actor_of

DAILY = "Daily tasks"
# Each section, with the names of the models and the site pages in it.
SECTIONS = {
    DAILY: ["matrix_page", "finding", "accessrequest", "campaign", "plan", "awsaccount", "user"],
    "Investigate": ["who_can_page", "access_on_day_page", "simulator_page", "store", "auditlog"],
    "Grant access": [
        "usermapping",
        "groupmapping",
        "mappingupload",
        "requestrule",
        "provisionedaccount",
        "assignment",
        "change",
    ],
    "Import and sync": [
        "syncrun",
        "accountimport",
        "peopledirectory",
        "peoplesheet",
        "userlink",
        "providersheet",
        "cognitomigration",
    ],
    "Servers and estate": ["server", "project", "building", "zone", "device"],
    "Roles and sign-in": ["roleassignment", "role", "loginsession", "authtoken"],
    "Administration": [
        "client",
        "reserveddomain",
        "subscription",
        "module",
        "setting",
        "webhook",
        "delivery",
    ],
}
# A menu with no more entries than this is not folded.
_SHORT = 12
# Pages that neither their address nor their breadcrumbs put under an entry.
_UNDER = {
    "/admin/look-up/people/": "admin:tenants_user_changelist",
    "/admin/look-up/accounts/": "admin:accounts_awsaccount_changelist",
    "/admin/reviews/campaign": "admin:reviews_campaign_changelist",
    "/admin/reviews/": "admin:reviews_finding_changelist",
    "/admin/provisioning/": "admin:provisioning_plan_changelist",
    "/admin/iam/": "admin:iam_store_changelist",
    "/admin/tenants/permission/": "admin:tenants_role_changelist",
}


class Entry(NamedTuple):
    label: str
    url: str


class Menu(NamedTuple):
    daily: list[Entry]
    # Each one's title, its entries, and whether the current entry is among them.
    folded: list[tuple[str, list[Entry], bool]]
    current: str


def arrange(request: HttpRequest, app_list: list[Any], trail: Iterable[Any]) -> Menu:
    """`app_list` is the admin's: SECTIONS, narrowed to what this person may open."""
    sections = {
        section["name"]: [Entry(each["name"], each["admin_url"]) for each in section["models"]]
        for section in app_list
    }
    daily = [Entry("Home", reverse("home")), *sections.pop(DAILY, [])]
    if actor_of(request).can_somewhere("mapping.write"):
        daily.append(Entry("Upload a sheet", reverse("admin:mappings_mappingupload_add")))
    entries = daily + [each for section in sections.values() for each in section]
    current = _current(request.path, [each.url for each in entries[1:]], trail)
    if len(entries) <= _SHORT:
        return Menu(entries, [], current)
    folded = [
        (title, section, any(each.url == current for each in section))
        for title, section in sections.items()
    ]
    return Menu(daily, folded, current)


def _current(path: str, urls: list[str], trail: Iterable[Any]) -> str:
    """The entry that the page is under. Everything is under Home."""
    candidates = [
        *sorted((url for url in urls if path.startswith(url)), key=len, reverse=True),
        *(step.url for step in trail),
        *(reverse(name) for start, name in _UNDER.items() if path.startswith(start)),
    ]
    return next((url for url in candidates if url in urls), reverse("home"))
