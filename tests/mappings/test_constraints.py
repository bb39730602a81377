import uuid
from datetime import UTC, datetime, timedelta

import pytest
from django.db import IntegrityError, connection, transaction

from mappings.models import UserMapping, expiry, in_force, in_state, state_at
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


def test_the_key_to_the_client_is_a_real_one(db):
    with connection.cursor() as cursor:
        found = connection.introspection.get_constraints(cursor, "user_mapping").values()
        keys = [(each["columns"], each["foreign_key"]) for each in found if each["foreign_key"]]
        assert keys == [(["client_id"], ("tenants_client", "id"))]
        if connection.vendor == "postgresql":
            cursor.execute(
                "SELECT proname FROM pg_proc "
                "WHERE proname IN ('mapping_clients_exist', 'client_has_no_mappings')"
            )
            assert cursor.fetchall() == []


NOON, TICK = datetime(2030, 1, 1, 12, tzinfo=UTC), timedelta(microseconds=1)


@pytest.mark.parametrize(
    ("start", "end", "at", "state"),
    [
        (None, None, NOON, "active"),
        (NOON, None, NOON - TICK, "scheduled"),
        (NOON, None, NOON, "active"),
        (None, NOON + TICK, expiry(NOON + TICK) - TICK, "active"),
        (NOON, NOON, NOON + timedelta(seconds=1) - TICK, "active"),
        (None, NOON + TICK, expiry(NOON + TICK), "expired"),
    ],
)
def test_queries_and_loaded_rows_agree_on_what_is_in_force(other, start, end, at, state):
    add(other.pk)
    rows = UserMapping.objects.filter(client=other)
    rows.update(valid_from=start, valid_to=end)
    states = ("active", "scheduled", "expired", "deleted")
    assert [each for each in states if rows.filter(in_state(each, at))] == [state]
    assert state_at(at, start, end) == state
    assert rows.filter(~in_force(at)).exists() == (state != "active")
    assert rows.unexpired(at).exists() == (state != "expired")
