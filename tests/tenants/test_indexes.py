"""Each listed access pattern is served by an index."""

import re
from uuid import uuid4

from django.db import connection

from tenants import models

ID = uuid4()
PATTERNS = [
    (models.User, {"email": "a@example.com"}),
    (models.RoleAssignment, {"user": ID, "scope_type": "project", "scope_id": ID}),
    *(
        (model, {"client": ID})
        for model in (
            models.User,
            models.Project,
            models.Role,
            models.RoleAssignment,
            models.Subscription,
            models.Setting,
            models.AuthToken,
            models.LoginSession,
        )
    ),
    (models.Building, {"project": ID}),
    (models.Device, {"building": ID}),
    (models.Zone, {"building": ID}),
    (models.Subscription, {"scope_type": "project", "scope_id": ID}),
    (models.Subscription, {"module": ID}),
    (models.Setting, {"scope_type": "project", "scope_id": ID, "key": "k"}),
    (models.AuditLog, {"client": ID, "timestamp__gte": "2020-01-01T00:00Z"}),
    (models.AuditLog, {"user": ID}),
    (models.LoginSession, {"user": ID}),
]


def test_no_pattern_scans_its_table(db):
    if connection.vendor == "postgresql":
        connection.cursor().execute("SET LOCAL enable_seqscan = off")
    plans = [model.objects.filter(**lookup).order_by().explain() for model, lookup in PATTERNS]
    assert [plan for plan in plans if not re.search("SEARCH .* INDEX|Index Cond", plan)] == []
