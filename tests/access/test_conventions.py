"""What every list, every row and every edit form has in common."""

import pytest
from django.contrib import admin

from tenants.models import AuditLog
from tenants.site import admin_url
from tests.access.discovery import routes
from tests.forms import form_in

pytestmark = pytest.mark.django_db
API = [route for route in routes() if route.name.startswith("api:")]
# These ask AWS, and have tests of their own.
LIVE = ("api:servers-config", "api:servers-metrics")


@pytest.mark.slow
def test_every_list_refuses_an_unknown_filter(world):
    rows, web = world[0], world[1]["admin"]
    lists = {}
    for route in API:
        if "GET" in route.api_methods and route.name not in (*LIVE, "api:schema"):
            reply = web.get(url := route.url(rows))
            body = getattr(reply, "data", None)
            if reply.status_code == 200 and (isinstance(body, list) or "results" in (body or {})):
                lists[route.name] = url
    assert len(lists) > 50
    assert [n for n, url in lists.items() if "emial" not in web.get(url, {"emial": "x"}).text] == []
    assert [n for n, url in lists.items() if web.get(url, {"_": "1"}).status_code != 200] == []


@pytest.mark.slow
def test_a_search_for_too_many_words_is_refused_and_the_longest_is_answered(world):
    rows, web = world[0], world[1]["admin"]
    for route in API:
        if route.name.endswith("-list"):
            refusal = web.get(route.url(rows), {"search": "a," * 1900})
            assert refusal.json()["search"] == ["Search for at most 50 words."], route.name
    for model in admin.site._registry:
        assert web.get(admin_url(model), {"q": "a " * 1900}).status_code == 302
    assert "at most 50 words" in web.get("/admin/tenants/device/").text
    assert web.get("/api/v1/devices/", {"search": "acme " * 50}).json()["count"] == 1
    assert web.get("/admin/tenants/device/", {"q": "acme " * 50}).context["cl"].result_count == 1


@pytest.mark.slow
def test_every_row_has_an_etag_and_is_not_written_under_another(world):
    rows, web = world[0], world[1]["admin"]
    tried = 0
    for route in API:
        if "GET" not in route.api_methods or route.name in LIVE:
            continue
        for method in route.api_methods & {"PUT", "PATCH", "DELETE"}:
            if "admin" in route.expectations()[method]:
                url = route.url(rows)
                assert web.get(url).has_header("ETag"), route.name
                reply = web.generic(method, url, headers={"If-Match": '"stale"'})
                assert reply.status_code == 412, (method, route.name)
                tried += 1
    assert tried > 50


@pytest.mark.slow
def test_saving_any_form_untouched_changes_nothing(world):
    rows, web = world[0], world[1]["admin"]
    earlier = list(AuditLog.objects.values_list("pk", flat=True))
    for model in admin.site._registry:
        shown = web.get(page := admin_url(rows[model._meta.label]))
        if 'name="_save"' in shown.text:
            form = form_in(shown)
            assert "_shown" in form, page
            assert web.post(page, form).status_code == 302, page
    assert list(AuditLog.objects.exclude(pk__in=earlier).values_list("action", "metadata")) == []
