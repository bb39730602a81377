from datetime import timedelta

import pytest
from django.utils import timezone

from tenants.models import RoleAssignment
from tests.people import add_person, api_as, at_once, audited, grant, role_id


def give(api, user, role, **more):
    return api.post("role-assignments/", {"user": user.pk, "role": role_id(role), **more})


def path_of(user):
    return f"role-assignments/{user.assignments.get().pk}/"


def test_a_role_takes_effect_and_ends_on_the_very_next_request(api, acme):
    person = add_person(acme, "new@acme.example")
    theirs = api_as(person)
    assert theirs.get("mappings/").status_code == 403
    assert give(api, person, "admin", scope_type="client", scope_id=acme.pk).status_code == 201
    assert theirs.get("mappings/").status_code == 200
    assert audited("role.granted").get().severity == "critical"
    api.delete(path_of(person))
    assert theirs.get("mappings/").status_code == 403


def test_the_admin_gives_a_role_by_email(web, acme, viewer, outsider):
    form = {"role": role_id("moderator"), "on": f"client:{acme.pk}"}
    add = "/admin/tenants/roleassignment/add/"
    assert "Nobody that you manage" in web.post(add, {**form, "user": outsider.email}).text
    web.post(add, {**form, "user": viewer.email.upper()})
    assert viewer.assignments.count() == 2
    assert "already has this role" in web.post(add, {**form, "user": viewer.email}).text


def test_only_an_operator_gives_a_role_in_another_client(api, admin, viewer, other, operator):
    assert give(api, viewer, "viewer", scope_id=other.pk).status_code == 400
    grant(admin, "admin", other)
    assert give(api, viewer, "viewer", scope_id=other.pk).status_code == 403
    assert give(api_as(operator), viewer, "viewer", scope_id=other.pk).status_code == 201


def test_nobody_changes_their_own_admin_role(api, web, admin, acme):
    add_person(acme, "second@acme.example", "admin")
    assert api.delete(path_of(admin)).status_code == 403
    assert api.patch(path_of(admin), {"role": role_id("viewer")}).status_code == 403
    page = f"/admin/tenants/roleassignment/{admin.assignments.get().pk}/change/"
    response = web.post(page, {"role": role_id("viewer"), "on": f"client:{acme.pk}"})
    assert (response.status_code, "your own admin role" in response.text) == (403, True)
    assert audited("access.refused").count() == 3


def test_the_last_admin_cannot_be_removed_in_any_way(admin, operator):
    boss = api_as(operator)
    for response in (
        boss.delete(path_of(admin)),
        boss.patch(path_of(admin), {"role": role_id("viewer")}),
        boss.patch(path_of(admin), {"expires_at": "2999-01-01T00:00Z"}),
        boss.patch(path_of(admin), {"start_at": "2999-01-01T00:00Z"}),
        boss.patch(f"users/{admin.pk}/", {"status": "disabled"}),
        boss.delete(f"users/{admin.pk}/"),
    ):
        assert "without an admin" in response.json()["detail"]
    assert api_as(admin).get("mappings/").status_code == 200


def test_a_grant_cannot_outlast_the_granters_own(acme, admin, viewer):
    end = timezone.now() + timedelta(hours=1)
    temporary = add_person(acme, "temporary@acme.example")
    grant(temporary, "admin", acme, expires_at=end)
    theirs = api_as(temporary)
    assert give(theirs, viewer, "admin").status_code == 403
    assert give(theirs, temporary, "admin").status_code == 403
    assert theirs.patch(f"users/{admin.pk}/", {"email": "mine@acme.example"}).status_code == 403
    assert give(theirs, viewer, "admin", expires_at=end).status_code == 201


@pytest.mark.django_db(transaction=True)
def test_two_admins_removing_each_other_at_once_leave_one(acme, admin):
    second = add_person(acme, "second@acme.example", "admin")
    (one, ones), (two, twos) = [(api_as(user), path_of(user)) for user in (admin, second)]
    responses = at_once(lambda: one.delete(twos), lambda: two.delete(ones))
    assert [response.status_code for response in responses].count(204) == 1
    assert RoleAssignment.objects.count() == 1
