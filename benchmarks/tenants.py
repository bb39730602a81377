"""Permission checks and the audit list, at size and beside a small baseline."""

import random
import uuid
from datetime import timedelta
from typing import Any

from benchmarks.harness import getter, main, median_ms, run, show, vacuum


def checks(people: str) -> dict[str, Any]:
    """Ten assignments a person, over 100 projects, 1,000 buildings and a chain of 20 roles."""
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    from tenants.access.actor import Actor
    from tenants.models import Building, Client, Project, Role, RoleAssignment, User

    chance, client = random.Random(0), Client.objects.get()
    projects = Project.objects.bulk_create(Project(client=client) for _ in range(100))
    buildings = Building.objects.bulk_create(Building(project=p) for p in projects * 10)
    roles = list(Role.objects.all())
    for n in range(20):
        roles.append(Role.objects.create(client=client, name=str(n), parent_role=roles[-1]))
    users = User.objects.bulk_create(
        User(client=client, email=f"u{n}@example.com") for n in range(int(people))
    )
    assignments = [RoleAssignment(user=user, role=chance.choice(roles)) for user in users * 10]
    places = projects + buildings
    for assignment in assignments:
        assignment.place_at(chance.choice(places))
    RoleAssignment.objects.bulk_create(assignments, batch_size=2000)
    _analyze()

    def check() -> None:
        Actor(chance.choice(users)).can("device.write", chance.choice(buildings))

    with CaptureQueriesContext(connection) as queries:
        check()
    return {"queries": len(queries), "ms": median_ms(check, 1000)}


def audit_list(entries: str) -> dict[str, Any]:
    from django.db import connection, transaction
    from django.utils import timezone

    from tenants.models import Client
    from tests.people import add_person, api_as, browser_as

    client, now = Client.objects.get(), timezone.now()
    adapt, owner = connection.ops.adapt_datetimefield_value, client.pk.hex
    rows = (
        (
            uuid.UUID(int=n).hex,
            adapt(now - timedelta(seconds=20 * n)),
            owner,
            f"u{n % 10_000}@example.com",
            f"thing.{n % 50}",
            str(n % 100_000),
        )
        for n in range(int(entries))
    )
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.executemany(
            "INSERT INTO tenants_auditlog (id, timestamp, client_id, actor, action, entity_id, "
            "entity_type, entity_name, status, severity, user_agent, metadata, related_entities) "
            "VALUES (%s, %s, %s, %s, %s, %s, 'thing', 'Thing', 'success', 'info', '', '{}', '{}')",
            rows,
        )
    _analyze()
    admin = add_person(client, "admin@example.com", "admin")
    web, page = browser_as(admin), "/admin/tenants/auditlog/"
    pages = {
        "API": getter(api_as(admin), "audit-logs/"),
        "admin": getter(web, page),
        "admin, by person": getter(web, f"{page}?actor=u7@example.com"),
        "admin, by object": getter(web, f"{page}?entity_id=7"),
        "admin, by action": getter(web, f"{page}?action=thing.7"),
        "admin, by severity": getter(web, f"{page}?severity__exact=critical"),
        "admin, by date": getter(web, f"{page}?until={now.date() - timedelta(days=100)}"),
        "a person's History": getter(web, f"/admin/tenants/user/{admin.pk}/history/"),
        "their access on a day": getter(web, f"/admin/access-history/?email={admin.email}"),
    }
    return {"ms": {label: median_ms(get, 9) for label, get in pages.items()}}


def _analyze() -> None:
    """As PostgreSQL's autovacuum, or our hourly job on SQLite, would have done."""
    from tenants.tasks import update_statistics

    vacuum()
    update_statistics.call_local()


def report(postgres: str | None) -> None:
    few, many = run(checks, postgres, 10), run(checks, postgres, 10_000)
    show("permission check, 100,000 assignments", many["ms"], "ms", f"{few['ms']:.2f} with 100")
    show("its queries", many["queries"], "")
    few, many = run(audit_list, postgres, 1000), run(audit_list, postgres, 1_000_000)
    for label, ms in many["ms"].items():
        show(f"1,000,000 audit entries: {label}", ms, "ms", f"{few['ms'][label]:.0f} with 1,000")


if __name__ == "__main__":
    main(report, checks, audit_list)
