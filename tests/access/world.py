"""One client with a row of every model. Whatever has a name has "acme" in it."""

from django.core.files.base import ContentFile

from mappings.models import UserMapping
from mappings.services import uploads
from tenants.access.actor import Actor
from tenants.models import (
    AuditLog,
    Building,
    Device,
    Module,
    Permission,
    Project,
    Role,
    Setting,
    Subscription,
    Zone,
)
from tenants.services import records, sessions, tokens
from tests.people import SYSTEM, add_person, grant


def sample_rows(acme):
    person = add_person(acme, "sample@acme.example")
    mapping = UserMapping(
        client=acme, email="m@acme.example", aws_account_id="111122223333", domain="acme.example"
    )
    records.create(SYSTEM, mapping)
    sheet = ContentFile(b"a@acme.example,111122223333,acme.example\nx,1,acme\n", "acme.csv")
    rows = [
        acme,
        person,
        mapping,
        uploads.start(SYSTEM, sheet, acme, dry_run=True, replace=True),
        Role.objects.create(client=acme, name="acme role"),
        Permission.objects.first(),
        sessions.start(Actor(person), mfa_verified=False),
        project := Project.objects.create(client=acme, name="acme project"),
        building := Building.objects.create(project=project, name="acme building"),
        Zone.objects.create(building=building, name="acme zone"),
        Device.objects.create(building=building, name="acme device", type="hvac"),
        module := Module.objects.create(name="Energy"),
        records.create(SYSTEM, Subscription(module=module, scope_id=project.pk)),
        records.create(SYSTEM, Setting(key="acme.key", scope_id=acme.pk)),
        grant(person, "viewer", acme),
        tokens.issue_api_token(SYSTEM, person, "acme script")[0],
        AuditLog.objects.get(action="mapping.created"),
    ]
    return {row._meta.label: row for row in rows}
