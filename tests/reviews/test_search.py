import pytest

from iam.models import IamRole, IamUser, PermissionSet
from mappings.models import GroupMapping, UserMapping
from reviews.admin.addresses import account_url, person_url
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, arn, dump, group, identity_center, role, upload, user
from tests.memberships.helpers import add_server
from tests.people import add_person, browser_as, grant

PATH = "/admin/look-up/"
SESSION = f"arn:aws:sts::{ACCOUNT}:assumed-role/Deploy/kim@acme.example"


@pytest.fixture
def server(acme):
    """With something of every other kind beside it."""
    account = add_account(acme, ACCOUNT, account_name="Deploy hub", alias="acme-hub")
    roles = [role("deploy"), role("auto-deploy")]
    upload(acme, dump([user("deploy-bot")], [group("deployers")], roles))
    identity_center(acme, {"kim": "kim@acme.example"}, group="deploy team", name="Deployer")
    map_to(acme, "deployment@acme.example", "999988887777")
    add_person(acme, "el@acme.example", first_name="Élodie", last_name="Martin")
    return add_server(account, name="deploy box")


def map_to(client, email, account=ACCOUNT):
    UserMapping.objects.create(
        client=client, email=email, aws_account_id=account, domain="a.example"
    )


def found(web, text, **more):
    page = web.get(PATH, {"text": text, **more})
    if page.status_code == 302:
        return page.url
    return {each.kind: [hit.name for hit in each.hits] for each, _ in page.context["sections"]}


def test_every_kind_is_found_with_exact_matches_first(web, server):
    results = found(web, "DEPLOY")
    assert next(iter(results)) == "roles"
    results.pop("policies", None)
    assert results == {
        "roles": ["deploy", "Deployer", "auto-deploy"],
        "people": ["deployment@acme.example"],
        "accounts": ["Deploy hub"],
        "groups": ["deploy team", "deployers"],
        "users": ["deploy-bot"],
        "servers": [str(server)],
    }
    assert found(web, "martin élo") == {"people": ["el@acme.example"]}
    assert found(web, "8888-7777") == {"accounts": ["999988887777"]}
    assert "Deploy hub" in web.get(PATH, {"text": "deploy-b"}).text


def test_what_leaves_no_doubt_opens_its_page(web, server):
    deploy = admin_url(IamRole.objects.get(name="deploy"))
    expected = {
        "Kim <KIM@acme.example>": person_url("kim@acme.example"),
        "Élodie Martin": person_url("el@acme.example"),
        "1111-2222-3333": account_url(ACCOUNT),
        "111 122 223 333": account_url(ACCOUNT),
        "999988887777": account_url("999988887777"),
        "acme-hub": account_url(ACCOUNT),
        arn("role/deploy"): deploy,
        SESSION: deploy,
        arn("user/deploy-bot"): admin_url(IamUser.objects.get()),
        arn("root"): account_url(ACCOUNT),
        "arn:aws:sso:::permissionSet/p": admin_url(PermissionSet.objects.get()),
        f"arn:aws:ec2:us-east-1:{ACCOUNT}:instance/{server.server_id}": admin_url(server),
    }
    assert {text: found(web, text) for text in expected} == expected
    page = web.get(PATH, {"text": arn("role/gone")}, follow=True)
    assert page.redirect_chain == [(account_url(ACCOUNT), 302)]
    assert f"has the ARN {arn('role/gone')}. This is its account." in page.text


def test_each_finds_only_what_they_may_see(acme, server, viewer, outsider):
    nobody = browser_as(add_person(acme, "nobody@acme.example"))
    for web in (nobody, browser_as(outsider)):
        for text in ("deploy", ACCOUNT, "9999", "kim@acme.example", SESSION, arn("role/gone")):
            assert found(web, text) == {}
    assert found(nobody, "nobody@acme.example") == "/admin/my-access/"
    assert found(browser_as(viewer), "deploy").keys() == {"accounts", "groups", "roles", "users"}
    grant(outsider, "viewer", acme)
    for web in (browser_as(viewer), browser_as(outsider)):
        assert found(web, "kim@acme.example") == found(web, "999988887777") == {}
        assert web.get(PATH, {"text": ACCOUNT}, follow=True).status_code == 200


def test_a_group_that_only_a_mapping_names_is_found(acme, web, server, viewer, outsider):
    for name, level in [("Night shift", "A"), ("night shift", "B"), ("Deploy Team", "")]:
        GroupMapping.objects.create(client=acme, group=name, aws_account_id=ACCOUNT, level=level)
    assert [name.lower() for name in found(web, "nigh")["groups"]] == ["night shift"]
    assert web.get(found(web, "night shift")).context["cl"].result_count == 2
    assert found(web, "deploy")["groups"] == ["deploy team", "deployers"]
    assert found(browser_as(viewer), "nigh") == found(browser_as(outsider), "nigh") == {}


def test_someone_with_no_role_is_led_to_their_own_access(acme, server):
    add_account(acme, "999988887777", account_name="Deploy lab")
    kim = browser_as(add_person(acme, "kim@acme.example"))
    assert found(kim, "deploy hub") == found(kim, ACCOUNT) == "/admin/my-access/"
    assert found(kim, "deploy") == {"accounts": ["Deploy hub"]}
    assert found(kim, "deploy lab") == {}
    assert "Your own accounts" in kim.get(PATH, {"text": "deploy lab"}).text


def test_results_are_bounded_and_lead_to_more(acme, web):
    for number in range(12):
        map_to(acme, f"p{number}@many.example")
    assert len(found(web, "many.ex")["people"]) == 8
    assert "?text=many.ex&amp;kind=people" in web.get(PATH, {"text": "many.ex"}).text
    assert len(found(web, "many.ex", kind="people")["people"]) == 12


def test_odd_text_is_harmless(acme, web):
    map_to(acme, "deploy@acme.example")
    for text in ("", "\x01", "%", "d_ploy", "🙂", "\\", "<script>", "arn:::::", "z " * 50):
        page = web.get(PATH, {"text": text, "kind": "nonsense"})
        assert (page.context["sections"], "<script>" in page.text) == ([], False)
    assert web.get(PATH, {"text": "\x00"}).status_code == 400
    assert "at most 2,048 characters" in web.get(PATH, {"text": "x" * 10_000}).text
    assert "at most 50 words" in web.get(PATH, {"text": "x " * 51}).text
