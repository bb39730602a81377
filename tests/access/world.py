"""One client with a row of every model. Whatever has a name has "acme" in it."""

from django.core.files.base import ContentFile

from mappings.models import UserMapping
from mappings.services import uploads
from tenants.models import AuditLog, Role
from tenants.services import records, tokens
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
        Role.objects.get(name="viewer"),
        grant(person, "viewer", acme),
        tokens.issue_api_token(SYSTEM, person, "acme script")[0],
        AuditLog.objects.get(action="mapping.created"),
    ]
    return {row._meta.label: row for row in rows}
