import pytest

from accounts.models import AwsAccount
from accountsite.standin import MANAGEMENT
from iam.models import Store
from memberships.models import Server
from tenants.models import AuditLog
from tenants.site import admin_url
from tests.accounts.helpers import path_of

REGIONS = "aws-accounts/regions/"


@pytest.fixture
def sync(api, work):
    def sync(account):
        path = api.post(f"{path_of(account)}sync/")["Location"]
        work()
        return api.get(path).json()

    return sync


def test_each_client_chooses_its_own_regions(api, acme, other, account):
    assert api.get(REGIONS).json() == {"client": str(acme.pk), "regions": []}
    chosen = api.put(REGIONS, {"regions": ["us-west-2", "eu-west-1", "eu-west-1"]}).json()
    assert chosen["regions"] == ["eu-west-1", "us-west-2"]
    assert "eu-west-1" in str(AuditLog.objects.latest("timestamp").metadata)
    assert api.put(REGIONS, {"client": other.pk, "regions": []}).status_code == 400
    assert "Unknown AWS region: mars-1" in api.put(REGIONS, {"regions": ["mars-1"]}).text
    assert api.put(REGIONS, {}).status_code == 400
    assert account.regions_to_read() == ["eu-west-1"]


def test_the_form_chooses_regions_and_clears_the_choice(api, web):
    for given in (["eu-west-1"], []):
        web.post(admin_url(AwsAccount, "choose_regions"), {"regions": given})
        assert api.get(REGIONS).json()["regions"] == given


@pytest.mark.parametrize(("is_denied", "words"), [(True, "control policy"), (False, "chosen")])
def test_servers_in_a_region_left_unread_stay_and_are_not_current(
    api, web, standin, connect, sync, is_denied, words
):
    account = connect()
    server = Server.objects.create(
        account=account, server_id="i-1", region="eu-west-1", state="running"
    )
    if is_denied:
        standin.accounts[MANAGEMENT].denied_regions.add("eu-west-1")
    else:
        api.put(REGIONS, {"regions": ["us-east-1"]})
    run = sync(account)
    assert ({step["status"] for step in run["steps"]}, run["detail"]) == ({"done"}, "")
    (shown,) = api.results("servers/")
    assert (shown["state"], words in shown["why_not_current"]) == ("running", True)
    assert list(api.get(path_of(account)).json()["unread_regions"]) == ["eu-west-1"]
    assert "Not current" in web.get(admin_url(server)).text


@pytest.mark.slow
@pytest.mark.iam_sync
def test_a_role_from_the_first_template_syncs_with_one_note(web, standin, connect, sync):
    standin.enable_identity_center().add_user("ann@acme.example")
    run = sync(account := connect(template="released"))
    assert (run["status"], {step["status"] for step in run["steps"]}) == ("done", {"done"})
    assert (str(run).count("stack"), "Resource policies" in run["detail"]) == (1, True)
    store = Store.objects.get()
    assert (store.knows("users", "identity_center"), store.knows("resource_policies")) == (
        True,
        False,
    )
    for page in (account, account.runs.get()):
        assert web.get(admin_url(page)).text.count("Update the stack") == 1
