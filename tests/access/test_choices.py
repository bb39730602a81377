"""No form, filter or OPTIONS reply lists what the person who asks may not read."""

import pytest

from tenants.access.actor import Actor
from tenants.models import Building, Project
from tests.access.discovery import routes
from tests.access.test_every_route import attempt
from tests.access.world import sample_rows
from tests.people import add_person, api_as, at, browser_as, holder_of, role_id


@pytest.mark.slow
@pytest.mark.parametrize("place", ["tenants.Project", "tenants.Building"])
def test_an_admin_beneath_the_client_is_shown_nothing_else_of_it(acme, admin, place):
    rows = sample_rows(acme)
    beside = Project.objects.create(client=acme, name="hidden project")
    hidden = [
        beside,
        Building.objects.create(project=beside, name="hidden building"),
        add_person(acme, "hidden@acme.example"),
        *rows.values(),
    ]
    holder = holder_of("admin", rows[place])
    actor, browser = Actor(holder), browser_as(holder)
    # Rows that they may read carry the IDs of their parents.
    parents = (acme, rows["tenants.Project"])
    secrets = ["hidden@", "hidden project", "hidden building", admin.email, "sample@"] + [
        str(row.pk)
        for row in hidden
        if len(str(row.pk)) > 10
        and row not in parents
        and not actor.visible(type(row)).filter(pk=row.pk).exists()
    ]
    opened = set()
    for route in routes():
        if not route.name.startswith(("admin:", "api:", "home")) or route.name == "api:schema":
            continue
        url = route.url(rows)
        for method in ("GET", "OPTIONS") if route.api_methods else ("GET",):
            status, text, _ = attempt(browser, method, url)
            leaked = [each for each in secrets if each in text and each not in url]
            assert leaked == [], f"{method} {route.name}"
            if status == 200:
                opened.add(route.name)
    assert {"api:role-assignments-list", "admin:tenants_roleassignment_add"} <= opened


def test_a_projects_admin_can_still_name_a_person(estate, acme):
    ann, bob = (add_person(acme, f"{name}@acme.example") for name in ("ann", "bob"))
    holder, viewer = holder_of("admin", estate.north), role_id("viewer")
    api_as(holder).create("role-assignments/", user=ann.pk, role=viewer, **at(estate.mill))
    form = {"user": bob.email, "role": viewer, "on": f"building:{estate.mill.pk}"}
    browser_as(holder).post("/admin/tenants/roleassignment/add/", form)
    assert ann.assignments.get().target == bob.assignments.get().target == estate.mill
