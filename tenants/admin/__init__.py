from tenants.admin import (
    assignments,
    audit,
    clients,
    credentials,
    estate,
    people,
    roles,
    settings,
    subscriptions,
)

__all__ = [
    "assignments",
    "audit",
    "clients",
    "credentials",
    "estate",
    "people",
    "roles",
    "settings",
    "subscriptions",
]
