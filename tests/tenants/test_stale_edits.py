"""Two administrators edit one row. Neither undoes what the other decided."""

from datetime import timedelta

import pytest
from django.utils import timezone

from tenants.models import Role
from tenants.site import admin_url
from tests.forms import form_in
from tests.people import api_as, at_once, browser_as, grant

pytestmark = pytest.mark.django_db


def change(row, **values):
    type(row).objects.filter(pk=row.pk).update(**values)


@pytest.mark.parametrize(
    ("before", "meanwhile"),
    [({}, {"status": "disabled"}), ({"is_superuser": True}, {"is_superuser": False})],
)
def test_a_stale_form_saves_only_what_was_edited(operator, viewer, before, meanwhile):
    change(viewer, **before)
    web, page = browser_as(operator), admin_url(viewer)
    form = form_in(web.get(page))
    change(viewer, **meanwhile)
    assert web.post(page, {**form, "phone": "555 0100"}).status_code == 302
    viewer.refresh_from_db()
    assert viewer.phone == "555 0100"
    assert {name: getattr(viewer, name) for name in meanwhile} == meanwhile


def test_an_expiry_a_removed_permission_and_require_mfa_survive(acme, operator, viewer):
    role = Role.objects.create(client=acme, name="Ops", permissions=["project.read", "zone.read"])
    assignment = grant(viewer, role, acme)
    web, soon = browser_as(operator), timezone.now() + timedelta(1)
    for row, meanwhile, edit in [
        (assignment, {"expires_at": soon}, {"start_at": "2020-01-01T00:00:00"}),
        (role, {"permissions": ["zone.read"]}, {"description": "Nights"}),
        (acme, {"address": "1 Mill Lane\nLeeds"}, {"phone": "555 0100"}),
    ]:
        form = form_in(web.get(admin_url(row)))
        change(row, **meanwhile)
        assert web.post(admin_url(row), {**form, **edit}).status_code == 302
        row.refresh_from_db()
        assert {name: getattr(row, name) for name in meanwhile} == meanwhile
        assert all(getattr(row, name) for name in edit)


def test_a_stale_form_does_not_switch_two_factor_off_again(operator, other):
    web = browser_as(operator)
    form = form_in(web.get(admin_url(other)))
    change(other, require_mfa=True)
    web.post(admin_url(other), {**form, "phone": "555 0100"})
    other.refresh_from_db()
    assert (other.require_mfa, other.phone) == (True, "555 0100")


def test_when_both_changed_a_field_nothing_is_saved_until_it_is_saved_again(web, viewer):
    page = admin_url(viewer)
    form = {**form_in(web.get(page)), "title": "Mine", "phone": "555 0100"}
    change(viewer, title="<b>Theirs</b>", status="disabled")
    for _ in range(2):
        refusal = web.post(page, form)
        assert "Someone else changed this to “&lt;b&gt;Theirs&lt;/b&gt;”" in refusal.text
        assert "Nothing was saved: someone else changed “Title”" in refusal.text
    viewer.refresh_from_db()
    assert (viewer.title, viewer.phone) == ("<b>Theirs</b>", "")

    again = form_in(refusal)
    assert (again["title"], again["phone"], again["status"]) == ("Mine", "555 0100", "disabled")
    assert web.post(page, again).status_code == 302
    viewer.refresh_from_db()
    assert (viewer.title, viewer.phone, viewer.status) == ("Mine", "555 0100", "disabled")


def test_saving_again_after_a_conflict_keeps_both_sides_ticks(web, acme):
    role = Role.objects.create(client=acme, name="Ops", permissions=["device.read", "project.read"])
    form = form_in(web.get(admin_url(role)))
    change(role, permissions=["device.read"])
    form["permissions"].append("zone.read")
    assert web.post(admin_url(role), form_in(web.post(admin_url(role), form))).status_code == 302
    role.refresh_from_db()
    assert sorted(role.permissions) == ["device.read", "zone.read"]


def test_a_form_for_a_mapping_that_was_deleted_meanwhile_says_so(web, api):
    made = api.create("mappings/", email="a@b.example", aws_account_id="1" * 12, domain="b.example")
    page = f"/admin/mappings/usermapping/{made['id']}/change/"
    form = form_in(web.get(page))
    api.delete(f"mappings/{made['id']}/")
    answer = web.post(page, {**form, "domain": "c.example"}, follow=True).text
    assert "was deleted or closed after you opened" in answer
    assert "Restore" in answer


def test_making_the_same_change_as_someone_else_is_no_conflict(web, viewer):
    form = form_in(web.get(admin_url(viewer)))
    change(viewer, title="Same")
    assert web.post(admin_url(viewer), {**form, "title": "Same"}).status_code == 302


def test_a_box_that_the_page_did_not_show_is_not_taken_as_unticked(web, admin, viewer):
    form = form_in(web.get(admin_url(viewer)))
    change(admin, is_superuser=True)
    change(viewer, is_superuser=True)
    assert web.post(admin_url(viewer), form).status_code == 302
    viewer.refresh_from_db()
    assert viewer.is_superuser


def test_a_stale_quota_form_keeps_the_other_quotas(web, api):
    store = api.create("iam/stores/", account_id="111122223333", mode="native")
    page = f"/admin/iam/store/{store['id']}/quotas/"
    form = form_in(web.get(page))
    web.post(page, {**form, "groups": "7"})
    web.post(page, {**form, "roles": "9"})
    assert api.get(f"iam/stores/{store['id']}/").json()["quotas"] == {"groups": 7, "roles": 9}


def test_if_match_changes_a_row_only_as_it_was_read(api, viewer):
    path = f"users/{viewer.pk}/"
    first = api.get(path)["ETag"]
    saved = api.patch(path, {"title": "One"}, HTTP_IF_MATCH=first)
    assert (saved.status_code, saved["ETag"]) == (200, api.get(path)["ETag"])
    assert api.patch(path, {"title": "Two"}, HTTP_IF_MATCH=first).status_code == 412
    assert api.delete(path, HTTP_IF_MATCH=first).status_code == 412
    assert api.get(path).json()["title"] == "One"
    for accepted in ('"other", W/{}', "*"):
        header = accepted.format(api.get(path)["ETag"])
        assert api.patch(path, {"title": header[-9:]}, HTTP_IF_MATCH=header).status_code == 200


@pytest.mark.django_db(transaction=True)
def test_of_two_writes_at_once_from_one_reading_only_one_is_made(admin, viewer):
    path, page = f"users/{viewer.pk}/", admin_url(viewer)
    etag = api_as(admin).get(path)["ETag"]
    replies = at_once(
        *(
            lambda api=api, title=title: api.patch(path, {"title": title}, HTTP_IF_MATCH=etag)
            for api, title in [(api_as(admin), "One"), (api_as(admin), "Two")]
        )
    )
    assert sorted(reply.status_code for reply in replies) == [200, 412]

    form = form_in(browser_as(admin).get(page))
    replies = at_once(
        *(
            lambda web=web, title=title: web.post(page, {**form, "title": title})
            for web, title in [(browser_as(admin), "Three"), (browser_as(admin), "Four")]
        )
    )
    assert sorted(reply.status_code for reply in replies) == [200, 302]
