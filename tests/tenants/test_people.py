import pytest

from tenants.models import AuditLog, User
from tests.people import PASSWORD, add_person, api_as, audited, browser_as, grant

NEW_PASSWORD = "another long passphrase"


def test_an_admin_adds_a_person_and_no_secret_is_shown_or_audited(api, acme):
    person = api.create("users/", email="New@acme.example", password=PASSWORD)
    user = User.objects.get(email="new@acme.example")
    assert (user.client, user.check_password(PASSWORD)) == (acme, True)
    everything = f"{person}{list(AuditLog.objects.values())}"
    assert PASSWORD not in everything
    assert user.password not in everything
    assert "already in use" in api.post("users/", {"email": "NEW@acme.example"}).text
    assert list(api.post("users/", {"email": "b@acme.example", "password": "x"}).json()) == [
        "password"
    ]


def test_the_admin_form_adds_and_edits(web):
    form = {"email": "new@acme.example", "status": "active", "user_type": "internal"}
    web.post("/admin/tenants/user/add/", {**form, "new_password": PASSWORD, "is_superuser": "on"})
    user = User.objects.get(email=form["email"])
    web.post(f"/admin/tenants/user/{user.pk}/change/", {**form, "title": "Engineer"})
    user.refresh_from_db()
    assert (user.title, user.check_password(PASSWORD), user.is_superuser) == (
        "Engineer",
        True,
        False,
    )
    assert "Engineer" in web.get(f"/admin/tenants/user/{user.pk}/history/").text


def test_the_admin_list_cannot_be_filtered_by_password_hash(web):
    assert web.get("/admin/tenants/user/?password__startswith=md5").status_code == 400


def test_only_an_operator_makes_an_operator(api, viewer, operator):
    assert api.patch(f"users/{viewer.pk}/", {"is_superuser": True}).status_code == 403
    assert api.post("users/", {"email": "a@acme.example", "is_superuser": True}).status_code == 403
    assert api_as(operator).patch(f"users/{viewer.pk}/", {"is_superuser": True}).status_code == 200


@pytest.mark.parametrize(
    "change", [{"email": "taken@acme.example"}, {"password": NEW_PASSWORD}, {"status": "disabled"}]
)
def test_an_admin_cannot_take_over_someone_with_more_reach(
    api, acme, other, operator, viewer, change
):
    traveller = add_person(acme, "traveller@acme.example")
    grant(traveller, "viewer", other)
    for person in (operator, traveller):
        assert api.patch(f"users/{person.pk}/", change).status_code == 403
        assert api.delete(f"users/{person.pk}/").status_code == 403
        assert api.patch(f"users/{person.pk}/", {"title": "Fine"}).status_code == 200
    assert api.patch(f"users/{viewer.pk}/", change).status_code == 200


def test_disabling_a_person_ends_their_access_for_good(api, viewer):
    their_api, their_browser = api_as(viewer), browser_as(viewer)
    api.patch(f"users/{viewer.pk}/", {"status": "disabled"})
    assert their_browser.get("/admin/").status_code == 302
    api.patch(f"users/{viewer.pk}/", {"status": "active"})
    assert their_api.get("me/").status_code == 401


def test_nobody_disables_or_deletes_themselves(api, admin):
    assert api.patch(f"users/{admin.pk}/", {"status": "disabled"}).status_code == 403
    assert api.delete(f"users/{admin.pk}/").status_code == 403


def test_audit_entries_outlive_their_actor(api, acme):
    colleague = add_person(acme, "colleague@acme.example", "admin")
    api_as(colleague).create("mappings/", email="a@b.example", aws_account_id="1" * 12, domain="b")
    assert api.delete(f"users/{colleague.pk}/").status_code == 204
    (entry,) = api.results("audit-logs/", action="mapping.created")
    assert (entry["actor"], entry["user"]) == (colleague.email, str(colleague.pk))
    assert api.results("mappings/")[0]["created_by"] is None


def test_only_an_operator_creates_suspends_or_deletes_a_client(api, acme, operator):
    assert api.post("clients/", {"name": "New"}).status_code == 403
    assert api.patch(f"clients/{acme.pk}/", {"status": "suspended"}).status_code == 403
    assert api.patch(f"clients/{acme.pk}/", {"timezone": "Mars/Olympus"}).status_code == 400
    boss = api_as(operator)
    assert "2 people" in boss.delete(f"clients/{acme.pk}/").json()["detail"]
    assert boss.delete(f"clients/{boss.create('clients/', name='New')['id']}/").status_code == 204

    boss.patch(f"clients/{acme.pk}/", {"status": "suspended"})
    assert (api.get("me/").status_code, boss.get("me/").status_code) == (401, 200)
    assert audited("client.suspended").get().severity == "critical"
