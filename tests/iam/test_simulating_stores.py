import pytest
from django.urls import reverse

from iam.models import IamUser
from tenants.site import admin_url
from tests.iam.account import fill_organization
from tests.iam.helpers import allow, arn, deny, dump, group, managed, mirror_of, policy, user
from tests.people import api_as

TAGGED = allow("sqs:*", Condition={"StringEquals": {"aws:PrincipalTag/team": "web"}})


@pytest.fixture
def mirror(acme):
    ann = user(
        "ann", ["devs"], boundary=arn("policy/Limit"), Tags=[{"Key": "Team", "Value": "web"}]
    )
    devs = group(
        "devs",
        inline=policy(
            allow(["s3:Get*", "iam:*"]), allow("s3:PutObject", "arn:aws:s3:::b/*"), TAGGED
        ),
    )
    return mirror_of(
        acme, dump([ann], [devs], policies=[managed("Limit", policy(allow(), deny("iam:*")))])
    )


def simulate(api, store, action, principal=None):
    body = {"store": store.pk, "principal": principal or store.arn("user/ann"), "action": action}
    return api.post("iam/simulate/", body)


def test_a_stored_principal_brings_its_groups_boundary_and_tags(api, mirror):
    assert (
        simulate(api, mirror, "s3:GetObject").json()["reason"]
        == "Allowed by own (inline in group devs)."
    )
    assert simulate(api, mirror, "iam:GetUser").json()["blocked_by"] == "permission_boundary"
    answer = simulate(api, mirror, "sqs:SendMessage").json()
    assert (answer["decision"], answer["conditional"]) == ("allowed", False)
    assert "Service control policies are unknown" in answer["notes"][0]
    assert "Resource control policies are unknown" in answer["notes"][-1]
    assert "Resource control" not in simulate(api, mirror, "ec2:RunInstances").text
    assert "has no user bob" in simulate(api, mirror, "s3:GetObject", arn("user/bob")).text


def test_another_clients_store_cannot_be_asked(outsider, mirror):
    assert list(simulate(api_as(outsider), mirror, "s3:GetObject").json()) == ["store"]


@pytest.mark.slow
@pytest.mark.iam_sync
def test_scps_read_through_the_management_account_bind_its_members(acme, api, calls, sync):
    member = fill_organization()
    store = mirror_of(acme, dump([user("ann", account=member, inline=policy(allow()))]))
    assert api.results("who-can/", action="s3:GetObject", store=store.pk)
    sync()
    answer = simulate(api, store, "s3:GetObject").json()
    assert (answer["reason"], answer["notes"]) == ("Denied by the service control policy NoS3.", [])
    assert simulate(api, store, "ec2:RunInstances").json()["decision"] == "allowed"
    assert api.results("who-can/", action="s3:GetObject", store=store.pk) == []


def test_what_a_user_can_do_is_counted_by_service_and_level(api, web, mirror):
    ann = IamUser.objects.get()
    services = {
        each["service"]: each["levels"]
        for each in api.get(f"iam/users/{ann.pk}/permissions/").json()["services"]
    }
    assert set(services) == {"s3", "sqs"}
    (write,) = [each for each in services["s3"] if each["level"] == "Write"]
    assert (write["allowed"], write["conditional"]) == (0, 1)
    assert all(each["allowed"] == each["total"] for each in services["sqs"])
    assert "1 limited" in web.get(admin_url(ann, "abilities")).text


def test_a_card_that_loads_late_is_a_link_to_a_whole_page_with_no_javascript(web, mirror):
    ann = IamUser.objects.get()
    url = admin_url(ann, "abilities")
    assert f'<a href="{url}?whole=1">' in web.get(admin_url(ann)).text
    page, part = web.get(f"{url}?whole=1").text, web.get(url).text
    assert "1 limited" in part and "<html" not in part
    assert part in page and f'<a href="{admin_url(ann)}">' in page


def test_the_simulator_page_takes_a_name_and_context(web, mirror):
    form = {"store": mirror.pk, "principal": "Ann", "action": "sqs:SendMessage"}
    assert ">Allowed<" in web.post(reverse("admin:simulator_page"), form).text
    page = web.post(
        reverse("admin:simulator_page"), {**form, "context": "aws:PrincipalTag/team = db"}
    )
    assert "No identity policy allows it." in page.text


def test_actions_are_completed(api):
    assert api.get("iam/actions/", {"q": "sq"}).json()[0].startswith("sq")
    assert api.get("iam/actions/", {"q": "S3:getobject"}).json()[0] == "s3:GetObject"


def test_saving_a_policy_warns_of_actions_that_do_not_exist(api, store):
    made = api.create(
        "iam/policies/",
        store=store,
        policy_name="p",
        document=policy(allow(["s3:Get*", "s3:Fetch*"])),
    )
    assert made["warnings"] == ["AWS has no such actions: s3:Fetch*."]
