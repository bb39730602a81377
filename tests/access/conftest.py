import pytest
from django.db import transaction
from django.test import Client as Browser

from tests.access.world import sample_rows
from tests.people import add_client, add_person, browser_as


@pytest.fixture(scope="module")
def world(django_db_setup, django_db_blocker):
    """The sample rows and the people, made once. Each attempt rolls back what it does."""
    with django_db_blocker.unblock(), transaction.atomic():
        acme = add_client("Acme")
        people = {
            role: browser_as(add_person(acme, f"{role}@acme.example", role))
            for role in ("viewer", "moderator", "admin")
        }
        outsider = add_person(add_client("Other"), "admin@other.example", "admin")
        people.update(anonymous=Browser(), outsider=browser_as(outsider))
        yield sample_rows(acme), people
        transaction.set_rollback(True)
