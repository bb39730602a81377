from datetime import timedelta

import pytest
from django.utils import timezone

from tenants.models import Role
from tests.people import api_as, at, audited, grant, holder_of, role_id


def test_a_role_inherits_from_its_parent_and_copies_its_template(api, acme):
    parent = api.create("roles/", name="Parent", permissions=["mapping.read"])
    child = api.create("roles/", name="Child", parent_role=parent["id"])
    copy = api.create("roles/", name="Copy", custom_template=child["id"])
    heir, copier = (api_as(holder_of(name, acme, name.lower())) for name in ("Child", "Copy"))
    assert (heir.get("mappings/").status_code, heir.post("mappings/").status_code) == (200, 403)

    api.patch(f"roles/{parent['id']}/", {"permissions": []})
    assert (heir.get("mappings/").status_code, copier.get("mappings/").status_code) == (403, 200)
    assert copy["permissions"] == [
        api.results("permissions/", resource="mapping", action="read")[0]["id"]
    ]


def test_cycles_and_other_clients_roles_are_refused(api, outsider):
    top = api.create("roles/", name="Top")
    bottom = api.create("roles/", name="Bottom", parent_role=top["id"])
    for parent in (top, bottom):
        assert "cycle" in api.patch(f"roles/{top['id']}/", {"parent_role": parent["id"]}).text
    assert (
        api_as(outsider).post("roles/", {"name": "X", "parent_role": top["id"]}).status_code == 400
    )
    assert "still has 1 role" in api.delete(f"roles/{top['id']}/").text
    assert api.post("roles/", {"name": "Admin"}).status_code == 400


def test_not_even_an_operator_changes_a_system_role(operator):
    path = f"roles/{role_id('viewer')}/"
    assert api_as(operator).patch(path, {"permissions": ["mapping.read"]}).status_code == 403
    assert api_as(operator).delete(path).status_code == 403


def test_a_dangerous_permission_needs_confirming_however_it_comes(api):
    admin_role = role_id("admin")
    for how in (
        {"permissions": ["user.write"]},
        {"parent_role": admin_role},
        {"custom_template": admin_role},
    ):
        assert list(api.post("roles/", {"name": "R", **how}).json()) == ["confirm_dangerous"]
    role = api.create("roles/", name="R", permissions=["user.write"], confirm_dangerous=True)
    assert audited("role.created").get().severity == "critical"
    assert api.patch(f"roles/{role['id']}/", {"description": "no new grant"}).status_code == 200


def test_the_admin_asks_before_granting_something_dangerous(web, viewer, acme):
    forms = {
        "role": {"name": "R", "permissions": ["user.write"]},
        "roleassignment": {
            "user": viewer.email,
            "role": role_id("admin"),
            "on": f"client:{acme.pk}",
        },
    }
    for model, form in forms.items():
        page = f"/admin/tenants/{model}/add/"
        assert "confirm_dangerous" not in web.get(page).text
        assert 'name="confirm_dangerous"' in web.post(page, form).text
        assert web.post(page, {**form, "confirm_dangerous": "on"}).status_code == 302
    assert Role.objects.get(name="R").permissions == ["user.write"]


@pytest.fixture
def delegate(acme):
    """Manages people and roles, and holds nothing else."""
    codes = [
        f"{what}.{how}" for what in ("user", "role", "role_assignment") for how in ("read", "write")
    ]
    return holder_of(Role.objects.create(client=acme, name="Delegate", permissions=codes), acme)


def test_nobody_escalates_through_roles(delegate, admin, viewer, acme):
    theirs, own = api_as(delegate), f"roles/{role_id('Delegate')}/"
    greater = Role.objects.create(client=acme, name="Greater", permissions=["mapping.read"])
    yes = {"confirm_dangerous": True}
    for response in (
        theirs.post("roles/", {"name": "R", "permissions": ["mapping.read"]}),
        theirs.post("roles/", {"name": "R", "parent_role": greater.pk}),
        theirs.post("roles/", {"name": "R", "custom_template": role_id("admin"), **yes}),
        theirs.patch(own, {"parent_role": role_id("admin"), **yes}),
        theirs.patch(own, {"permissions": []}),
        theirs.patch(f"roles/{greater.pk}/", {"permissions": []}),
        theirs.post("role-assignments/", {"user": delegate.pk, "role": greater.pk}),
        theirs.delete(f"role-assignments/{viewer.assignments.get().pk}/"),
        theirs.patch(f"users/{admin.pk}/", {"password": "a brand new passphrase"}),
        theirs.post(f"users/{admin.pk}/invite/"),
        theirs.post(f"users/{admin.pk}/reset-mfa/"),
        theirs.post("tokens/", {"user": admin.pk}),
    ):
        assert response.status_code == 403, response.request
    assert theirs.post("roles/", {"name": "R", "permissions": ["user.read"]}).status_code == 201


def test_a_temporary_admin_cannot_add_to_a_lasting_role(acme, admin):
    lasting = Role.objects.create(client=acme, name="Lasting")
    person = holder_of(lasting, acme)
    grant(person, "admin", acme, expires_at=timezone.now() + timedelta(hours=1))
    assert (
        api_as(person).patch(f"roles/{lasting.pk}/", {"permissions": ["mapping.read"]}).status_code
        == 403
    )


def test_why_names_the_assignment_and_the_role_that_decide(api, web, acme, estate):
    role = Role.objects.create(client=acme, name="Keeper", parent_role_id=role_id("moderator"))
    person = holder_of(role, estate.north)
    path = f"users/{person.pk}/why/"

    answer = api.get(path, {"permission": "device.write", **at(estate.mill)}).json()
    (source,) = answer["sources"]
    assert (answer["allowed"], source["granted_by_name"]) == (True, "moderator")
    assert source["assignment"]["id"] == str(person.assignments.get().pk)
    assert (
        api_as(person).get("me/why/", {"permission": "device.write", **at(estate.mill)}).json()
        == answer
    )
    assert not api.get(path, {"permission": "device.write", **at(estate.barn)}).json()["allowed"]

    assert not api.get(path, {"permission": "client.read", **at(estate.mill)}).json()["allowed"]

    query = {"permission": "device.write", "on": f"building:{estate.mill.pk}"}
    page = web.get(f"/admin/tenants/user/{person.pk}/why/", query).text
    assert "holds the role Keeper on project North, which inherits it from moderator" in page
