import uuid

import pytest
from django.db import IntegrityError, connection, transaction

from mappings.models import UserMapping
from tenants.models import Client


def add(client_id):
    return UserMapping.objects.create(
        client_id=client_id, email="a@acme.example", aws_account_id="1" * 12, domain="acme.example"
    )


@pytest.mark.parametrize(
    "orphan",
    [
        lambda client: add(uuid.uuid4()),
        lambda client: UserMapping.objects.update(client=uuid.uuid4()),
        lambda client: Client.objects.filter(pk=client.pk)._raw_delete("default"),
    ],
    ids=["inserting", "updating", "deleting the client"],
)
def test_the_database_refuses_a_mapping_without_its_client(other, orphan):
    add(other.pk)
    with pytest.raises(IntegrityError), transaction.atomic():
        orphan(other)
        connection.check_constraints()
