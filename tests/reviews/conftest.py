import pytest

from tests.iam.conftest import sync  # noqa: F401
from tests.iam.helpers import ACCOUNT


@pytest.fixture
def found(api):
    """The subjects of the findings of one kind that are not closed."""

    def found(kind, **query):
        return sorted(each["subject"] for each in api.results("findings/", kind=kind, **query))

    return found


@pytest.fixture
def map_to(api):
    def map_to(email, account=ACCOUNT, **more):
        return api.create(
            "mappings/", email=email, aws_account_id=account, domain="acme.example", **more
        )

    return map_to
