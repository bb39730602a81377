import pytest

from tests.memberships.helpers import POOL, add_server, launch


@pytest.fixture
def server(account):
    """A server that only the database knows."""
    return add_server(account)


@pytest.fixture
def instance(account, calls):
    """A server that EC2 has too."""
    return add_server(account, launch(), name="web")


@pytest.fixture
def sync(api, account, calls, work):
    def sync():
        path = api.post(f"aws-accounts/{account.pk}/sync/")["Location"]
        work()
        return next(each for each in api.get(path).json()["steps"] if each["name"] == "servers")

    return sync


@pytest.fixture
def migrate(api, account, work):
    def migrate(dry_run=False, pool=POOL):
        started = api.post(
            "cognito-migrations/", {"account": account.pk, "user_pool_id": pool, "dry_run": dry_run}
        )
        assert started.status_code == 202, started.text
        work()
        return api.get(f"cognito-migrations/{started.json()['id']}/").json()

    return migrate
