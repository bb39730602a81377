import gc
from types import SimpleNamespace
from urllib.request import Request, urlopen

import pytest
from botocore.client import BaseClient
from django.core.cache import cache
from huey.contrib.djhuey import HUEY
from hypothesis import HealthCheck, settings

from accounts.hooks import SYNC_STEPS
from accountsite import environment
from tenants.models import Building, Client, Project
from tests.accounts.helpers import REGIONS, Calls, add_account
from tests.people import add_client, add_person, api_as, browser_as
from tests.provider import Provider
from tests.standin.fixtures import connect, standin  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spares the cycle collector from going through every module and test again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    """Runs each test in the usual way, but from one large frame, which saves a tenth of the time.

    CPython keeps frames in blocks of 16 kB, and maps and unmaps one whenever calls cross a block's
    edge. A large frame gets a large block, with room for all the frames that follow it.
    """
    return item.config.pluginmanager.get_plugin("runner").pytest_runtest_protocol(item, nextitem)


pytest_runtest_protocol.__code__ = pytest_runtest_protocol.__code__.replace(co_stacksize=1 << 16)


@pytest.fixture(autouse=True)
def _empty_cache_and_queue():
    cache.clear()
    HUEY.flush()


@pytest.fixture(autouse=True)
def _csrf_tokens_that_spell_nothing(monkeypatch):
    """Tests search pages for words that must be absent, and random letters can spell them."""
    monkeypatch.setattr("django.middleware.csrf.get_random_string", lambda n, **_: "0" * n)


@pytest.fixture(autouse=True)
def _calls_are_not_paced(monkeypatch):
    monkeypatch.setattr("accounts.aws.pacing.RATES", {})


@pytest.fixture(autouse=True)
def _iam_steps_only_when_asked(request, monkeypatch):
    """They make dozens of calls, some of which moto cannot answer."""
    if not request.node.get_closest_marker("iam_sync"):
        monkeypatch.setattr("accounts.hooks.SYNC_STEPS", {"servers": SYNC_STEPS["servers"]})


@pytest.fixture
def acme(db):
    """The only client, until a test asks for `other`."""
    Client.objects.update(name="Acme")
    return Client.objects.get()


@pytest.fixture
def other(acme):
    return add_client("Other")


@pytest.fixture
def admin(acme):
    return add_person(acme, "admin@acme.example", "admin")


@pytest.fixture
def viewer(acme):
    return add_person(acme, "viewer@acme.example", "viewer")


@pytest.fixture
def outsider(other):
    return add_person(other, "admin@other.example", "admin")


@pytest.fixture
def operator(acme):
    return add_person(acme, "operator@acme.example", is_superuser=True)


@pytest.fixture
def api(admin):
    return api_as(admin)


@pytest.fixture
def web(admin):
    return browser_as(admin)


@pytest.fixture
def work(monkeypatch):
    """Call it to be the worker: it runs what is in the queue, until that is empty."""
    # A test's transaction never commits, and its connection must stay open.
    monkeypatch.setattr("common.tasks.transaction.on_commit", lambda then, robust=False: then())
    monkeypatch.setattr("huey.contrib.djhuey.close_old_connections", lambda: None)

    def run():
        while task := HUEY.dequeue():
            task.execute()

    return run


@pytest.fixture(scope="session")
def moto_url():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def aws(moto_url, monkeypatch):
    """Points boto3 at an empty moto server."""
    urlopen(Request(f"{moto_url}/moto-api/reset", method="POST")).close()
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto_url)
    return moto_url


@pytest.fixture
def estate(acme):
    """Two projects: `north` with the buildings `mill` and `dock`, and `south` with `barn`."""
    north, south = (Project.objects.create(client=acme, name=name) for name in ("North", "South"))
    buildings = {
        name: Building.objects.create(project=project, name=name.title(), timezone="UTC")
        for name, project in [("mill", north), ("dock", north), ("barn", south)]
    }
    return SimpleNamespace(north=north, south=south, **buildings)


@pytest.fixture
def clock(monkeypatch):
    """Call it with a time to stop the clock there."""
    return lambda moment: monkeypatch.setattr("django.utils.timezone.now", lambda: moment)


@pytest.fixture
def provider(settings, monkeypatch):
    """One local provider, configured from the environment as both "oidc" and "cognito"."""
    provider = Provider()
    with monkeypatch.context() as patch:
        for name in ("OIDC_ISSUER", "AWS_ENDPOINT_URL"):
            patch.setenv(name, provider.url)
        for name in ("OIDC_CLIENT_ID", "COGNITO_CLIENT_ID"):
            patch.setenv(name, "accountsite")
        patch.setenv("COGNITO_USER_POOL_ID", "us-east-1_pool")
        apps = environment.identity_providers()
    settings.COGNITO_USER_POOL_ID = "us-east-1_pool"
    settings.SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": apps}}
    yield provider
    provider.stop()


@pytest.fixture
def calls(aws, monkeypatch):
    calls = Calls()
    monkeypatch.setattr(BaseClient, "_make_api_call", calls.around(BaseClient._make_api_call))
    return calls


@pytest.fixture
def account(acme):
    """A registered account that is active."""
    return add_account(acme, status="active", enabled_regions=REGIONS)
