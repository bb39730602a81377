import pytest

from tests.iam.helpers import ACCOUNT


@pytest.fixture
def store(api):
    return api.create("iam/stores/", account_id=ACCOUNT, mode="native")["id"]


@pytest.fixture
def ann(api, store):
    return api.create("iam/users/", store=store, user_name="ann")["id"]


@pytest.fixture
def refused(api):
    """Makes a call that must be refused, and gives AWS's code and the message."""

    def refused(path, method="post", /, **body):
        response = getattr(api, method)(f"iam/{path}/", body)
        assert response.status_code == 400, response.content
        return f"{response.json()['code']}: {response.json()['detail']}"

    return refused


@pytest.fixture
def sync(api, account, calls, work):
    def sync(step="iam"):
        path = api.post(f"aws-accounts/{account.pk}/sync/")["Location"]
        work()
        return next(each for each in api.get(path).json()["steps"] if each["name"] == step)

    return sync
