"""Tries every admin page and API route as each kind of person."""

import copy
import io
import re
import zipfile

import pytest
from django.apps import apps
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from accountsite.settings import PROJECT_APPS
from tenants.checks import scoping_errors
from tests.access.discovery import routes
from tests.access.expectations import MODELS, ROUTES
from tests.access.world import forget_schema_changes
from tests.people import add_person, browser_as

ALL = list(routes())
pytestmark = pytest.mark.django_db
OPERATORS_ADD = ("tenants.Client", "tenants.Module", "tenants.ReservedDomain")
BOOKKEEPING = re.compile("tenants_auditlog|django_session")


def test_every_model_has_an_expectation_and_a_sample(world):
    models = {m._meta.label for m in apps.get_models() if m._meta.app_label in PROJECT_APPS}
    assert set(MODELS) == models == set(world[0])


def test_every_route_and_method_has_an_expectation():
    assert [route.name for route in ALL if not route.expectations()] == []
    assert [route.name for route in ALL if route.api_methods - set(route.expectations())] == []
    assert set(ROUTES) <= {route.name for route in ALL}


def test_a_model_without_a_scoping_rule_fails_the_system_check():
    assert [error.id for error in scoping_errors(apps.get_model("auth.Group"))] == ["tenants.E001"]


@pytest.mark.slow
@pytest.mark.parametrize("route", ALL, ids=lambda route: route.name)
def test_only_the_expected_people_get_in(route, world):
    rows, people = world
    who = MODELS[route.model._meta.label] if route.model else None
    is_acmes = route.is_about_a_row and not who.is_global
    secrets = [str(row.pk) for label, row in rows.items() if not MODELS[label].is_global]
    secrets = ["acme", *(pk for pk in secrets if len(pk) > 10)]

    for method, allowed in route.expectations().items():
        for name, browser in people.items():
            case = f"{method} {route.name} as {name}"
            status, text, wrote = attempt(browser, method, route.url(rows))
            if name in allowed or (name == "outsider" and "admin" in allowed and not is_acmes):
                assert status in (200, 201, 202, 204, 302, 400), case
            else:
                assert status in refusals(name, route, who), case
                assert not wrote, case
            if name in ("outsider", "anonymous"):
                assert not [
                    each for each in secrets if each in text and each not in route.url(rows)
                ], case


@pytest.mark.slow
@pytest.mark.parametrize("label", MODELS)
def test_an_operator_can_open_every_models_pages(label, world):
    operator = browser_as(
        add_person(world[0]["tenants.Client"], "op@acme.example", is_superuser=True)
    )
    for route in ALL:
        if (
            route.model
            and route.model._meta.label == label
            and route.name.endswith(("list", "change", "detail"))
        ):
            assert attempt(operator, "GET", route.url(world[0]))[0] == 200, route.name
        elif route.model and route.model._meta.label == label and route.name.endswith("_add"):
            offered = MODELS[label].add or label in OPERATORS_ADD
            assert attempt(operator, "GET", route.url(world[0]))[0] == (200 if offered else 403)


def refusals(name, route, who):
    """What you may not see is a 404. What you may see but not change is a 403."""
    if route.name == "aws":
        return (403,)
    if name == "anonymous" or not who:
        return ("sign in", 401, 404) if name == "anonymous" else ("sign in", 403, 404)
    sees_it = name in who.read or (name == "outsider" and who.is_global and "admin" in who.read)
    return (404,) if route.is_about_a_row and not sees_it else (403,)


def attempt(browser, method, url):
    """The status, the body, and whether anything was written. It is all rolled back."""
    browser = copy.copy(browser)
    browser.cookies = copy.deepcopy(browser.cookies)
    with transaction.atomic(), CaptureQueriesContext(connection) as queries:
        # As HTML, so that the browsable API's forms and filters are searched for leaks too.
        response = browser.generic(
            method, url, b"", "application/x-www-form-urlencoded", HTTP_ACCEPT="text/html,*/*"
        )
        body = response.getvalue()
        transaction.set_rollback(True)
    if any(query["sql"].startswith("CREATE") for query in queries):
        forget_schema_changes()
    if body.startswith(b"PK"):
        body = zipfile.ZipFile(io.BytesIO(body)).read("xl/worksheets/sheet1.xml")
    writes = [q["sql"] for q in queries if q["sql"].startswith(("INSERT", "UPDATE", "DELETE"))]
    status = "sign in" if "/login/" in response.get("Location", "") else response.status_code
    return status, body.decode().lower(), [sql for sql in writes if not BOOKKEEPING.search(sql)]
