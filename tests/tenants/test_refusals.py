import pytest

from iam.models import IamUser, Store
from tenants import catalogue
from tenants.access.actor import Actor, Refused
from tenants.models import Role
from tests.people import add_person, api_as


def refusal(person, code):
    with pytest.raises(Refused) as raised:
        Actor(person).require(code, person.client)
    return str(raised.value)


def test_a_refusal_names_the_task_the_role_and_then_the_code(viewer, account):
    response = api_as(viewer).post(f"/api/v1/aws-accounts/{account.pk}/sync/")
    assert response.status_code == 403
    assert response.json()["detail"] == (
        "To test, sync, enable and disable AWS accounts, you need the moderator role on the "
        "client (permission aws_account.operate)."
    )


def test_every_refusal_names_the_lowest_role_that_would_allow_it(acme):
    nobody = add_person(acme, "nobody@acme.example")
    actors = {
        role: Actor(add_person(acme, f"a-{role}@acme.example", role))
        for role in catalogue.SYSTEM_ROLES
    }
    for code in catalogue.ENTRIES:
        lowest = next(role for role, actor in actors.items() if actor.can(code, acme))
        message = refusal(nobody, code)
        assert f"you need the {lowest} role" in message
        assert message.endswith(f"(permission {code}).")


def test_a_permission_that_a_projects_role_can_give_does_not_ask_for_one_on_the_client(viewer):
    assert refusal(viewer, "zone.write") == (
        "To add, edit and delete zones, you need the moderator role (permission zone.write)."
    )


def test_no_role_is_named_where_none_would_help(admin, web):
    assert refusal(admin, "module.write") == "No role allows this (permission module.write)."
    system_role = Role.objects.get(name="viewer")
    page = web.get(f"/admin/tenants/role/{system_role.pk}/delete/")
    assert "No role allows this (permission role.write)." in page.text

    mirror = Store.objects.create(client=admin.client, account_id="111122223333", mode="mirror")
    user = IamUser.objects.create(store=mirror, name="ann", key="user/ann")
    assert "You cannot delete this." in web.get(f"/admin/iam/iamuser/{user.pk}/delete/").text
