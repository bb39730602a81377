import subprocess

import pytest
from django.urls import reverse

from accountsite import demo
from iam.models import AccessKey
from mappings.models import UserMapping
from reviews.kinds import KINDS
from reviews.models import Finding
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, allow, dump, group, identity_center, policy, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import add_person, api_as, audited, browser_as

ANN = "ann@acme.example"
PATH = f"people/{ANN}/"


@pytest.fixture
def ann(acme, admin, map_to):
    """She has one of everything. Of her two servers, she is the only admin of one."""
    ann = add_person(acme, ANN, "viewer")
    account = add_account(acme, ACCOUNT)
    join(ann, add_server(account, "i-1", name="hers"), "admin")
    join(ann, shared := add_server(account, "i-2"), "admin")
    join(admin, shared, "admin")
    map_to(ANN)
    upload(
        acme,
        dump(
            [user(ANN, ["devs"], inline=policy(allow("s3:*"))), user("bob@acme.example")],
            [group("devs")],
        ),
    )
    identity_center(acme, {"ann": ANN}, direct=["ann"])
    return ann


def test_an_address_shows_everything_that_it_holds(api, ann):
    held = api.get("people/Ann@ACME.example/").json()
    sizes = {
        name: len(held[name])
        for name in ("mappings", "roles", "memberships", "iam_users", "identity_center")
    }
    assert sizes == {
        "mappings": 1,
        "roles": 1,
        "memberships": 2,
        "iam_users": 1,
        "identity_center": 1,
    }
    assert held["iam_users"][0]["has_mfa"] is None
    without_login = api.get("people/bob@acme.example/").json()
    assert (without_login["user"], without_login["findings"][0]["kind"]) == (
        None,
        "unmapped_access",
    )
    assert len(api.get(f"account-access/{ACCOUNT}/").json()["iam_users"]) == 2
    assert api.get("people/nonsense/").status_code == 400


def test_everyone_sees_their_own_access_and_nobody_elses(ann, outsider):
    own = api_as(ann)
    assert own.get("me/access/").json()["mappings"] == own.get(PATH).json()["mappings"] != []
    page = browser_as(ann).get(reverse("admin:my_access_page")).text
    assert ("Developer" in page, "bob@" in page) == (True, False)
    assert own.get("people/bob@acme.example/").status_code == 403
    assert not any(
        value for name, value in api_as(outsider).get(PATH).json().items() if name != "email"
    )


def test_one_box_finds_people_and_accounts(web, ann):
    def look_up(text):
        return web.get(reverse("admin:look_up_page"), {"text": text}, follow=True).text

    assert "hers" in look_up(" ANN@acme.example")
    assert "bob@acme.example" in look_up("1111-2222-3333")
    assert "bob@acme.example" in look_up("bo")


def test_offboarding_previews_then_ends_everything(acme, api, ann, found):
    hers, browser = api_as(ann), browser_as(ann)
    store = api.create("iam/stores/", account_id=ACCOUNT)["id"]
    api.create("iam/access-keys/", user=api.create("iam/users/", store=store, user_name=ANN)["id"])
    preview = api.get(f"{PATH}offboard/").json()
    assert preview["servers_without_admin"] == ["hers (i-1)"]
    assert api.post(f"{PATH}offboard/", {"dry_run": True}).status_code == 400
    assert hers.get("me/").status_code == 200

    assert api.post(f"{PATH}offboard/").json() == preview
    assert (hers.get("me/").status_code, browser.get("/admin/").status_code) == (401, 302)
    held = api.get(PATH).json()
    assert (held["user"]["status"], held["mappings"], held["roles"], held["memberships"]) == (
        "disabled",
        [],
        [],
        [],
    )
    assert "person.offboarded" in [each["action"] for each in held["activity"]]
    assert AccessKey.objects.get().status == "Inactive"
    assert (
        f"aws iam remove-user-from-group --user-name {ANN} --group-name devs" in preview["commands"]
    )
    assert "--principal-id ann --region eu-west-1" in preview["commands"][-1]

    upload(acme, dump([user("bob@acme.example")]))
    assert found("disabled_with_access") == [ANN]
    identity_center(acme, {})
    assert found("disabled_with_access") == []


def test_someone_with_no_login_stays_a_finding_until_their_access_is_gone(
    acme, api, ann, found, map_to
):
    api.post("people/bob@acme.example/offboard/")
    assert found("revoked_access") == ["bob@acme.example"]
    assert api.post("findings/adopt/").status_code == 400
    map_to("bob@acme.example")
    assert found("revoked_access") == []


def test_offboarding_is_all_or_nothing(acme, api, admin, operator, map_to):
    map_to(admin.email)
    assert api.post(f"people/{admin.email}/offboard/").status_code == 403
    assert api.get(f"people/{operator.email}/offboard/").status_code == 403
    assert api.post("people/typo@acme.example/offboard/").status_code == 400
    refusal = api_as(operator).post(f"people/{admin.email}/offboard/")
    assert "without an admin" in refusal.json()["detail"]
    assert UserMapping.objects.live().exists()
    assert not audited("person.offboarded")


def test_commands_pass_odd_names_through_a_shell_unchanged(acme, api, tmp_path):
    name = "-x'; echo $(date) \"y"
    upload(acme, dump([user(name, Tags=[{"Key": "email", "Value": ANN}])]))
    script = "\n".join(api.get(f"{PATH}offboard/").json()["commands"])
    printed = subprocess.check_output(
        ["sh", "-c", f'aws() {{ printf "%s\\n" "$@"; }}\n{script}'], text=True
    )
    assert printed.splitlines()[-3:] == ["iam", "delete-user", f"--user-name={name}"]


def test_the_dashboard_starts_with_first_steps_and_shows_each_only_their_own(
    acme, web, viewer, outsider
):
    assert "First steps" in web.get("/admin/").text
    upload(acme, dump([user(ANN)]))
    assert web.get("/admin/").context["severities"][1][:2] == ("high", 1)
    assert "Open findings" not in browser_as(viewer).get("/admin/").text
    assert browser_as(outsider).get("/admin/").context["kinds"] == []


@pytest.mark.slow
def test_the_demo_shows_nearly_every_kind_and_each_figure_links_to_its_list(acme, operator):
    demo.load()
    demo.load()
    assert KINDS.keys() - set(Finding.objects.values_list("kind", flat=True)) == {
        "expiring_certificate",
        "overdue_revocation",
        "revoked_access",
    }
    administrators = Finding.objects.filter(kind="administrator")
    path = administrators.get(subject="user deploy").path
    assert [each["technique"] for each in path] == ["pass_role_to_ecs_tasks", "holds"]
    assert administrators.count() < Finding.objects.count() / 5
    assert set(administrators.exclude(email="").values_list("email", flat=True)) == {
        "dee@example.com"
    }
    assert Finding.objects.get(kind="wrong_level").severity == "critical"
    browser = browser_as(operator)
    public = browser.get(admin_url(Finding.objects.get(kind="resource_is_public")))
    assert "s3:GetObject" in browser.get(public.context["links"][-1].url).text
    unused = browser.get(admin_url(Finding.objects.get(kind="unused_access")))
    assert "delete-group-membership" in unused.context["commands"][-1]
    assert "--membership-id m-ivy " in unused.context["commands"][-1]
    home = browser.get("/admin/").context
    for _, count, *_, url in [*home["severities"], *home["kinds"], *home["accounts"]]:
        assert browser.get(url).context["cl"].result_count == count


def test_taking_over_an_address_does_not_show_what_its_last_owner_did(acme, outsider):
    api_as(outsider).create("projects/", name="Their plans")
    assert "Their plans" in api_as(outsider).get("me/access/").text
    type(outsider).objects.filter(pk=outsider.pk).update(email="moved@example.com")
    assert "Their plans" not in api_as(add_person(acme, outsider.email)).get("me/access/").text
