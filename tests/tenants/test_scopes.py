from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone
from hypothesis import given, settings
from hypothesis import strategies as st

from tenants import catalogue
from tenants.access.actor import Actor
from tenants.models import Building, Client, Device, Project, Role, RoleAssignment, Zone
from tests.people import add_client, add_person, api_as, at, browser_as, grant, holder_of, role_id


def names(api, path):
    return [each["name"] for each in api.results(path)]


def test_a_project_role_reaches_beneath_and_neither_beside_nor_above(acme, estate):
    api = api_as(holder_of("admin", estate.north))
    assert (names(api, "projects/"), names(api, "buildings/")) == (["North"], ["Dock", "Mill"])
    assert api.get(f"buildings/{estate.barn.pk}/").status_code == 404
    assert api.get(f"clients/{acme.pk}/").status_code == 404
    assert {api.get(path).status_code for path in ("users/", "mappings/", "audit-logs/")} == {403}
    assert api.post("projects/", {"name": "New"}).status_code == 403
    assert api.post("buildings/", {"name": "New", "project": estate.south.pk}).status_code == 400
    api.create("buildings/", name="New", project=estate.north.pk)


def test_a_building_admin_edits_it_without_seeing_its_project(estate):
    person = holder_of("admin", estate.mill)
    api, web, path = api_as(person), browser_as(person), f"buildings/{estate.mill.pk}/"
    assert api.put(path, {**api.get(path).json(), "city": "Leeds"}).status_code == 200
    page = f"/admin/tenants/building/{estate.mill.pk}/change/"
    assert "North" not in web.get(page).text + web.get("/admin/tenants/building/").text
    assert web.post(page, {"name": "Old Mill", "status": "active"}).status_code == 302


def test_a_project_admin_gives_roles_only_within_the_project(acme, estate, viewer):
    api = api_as(holder_of("admin", estate.north))
    body = {"user": viewer.pk, "role": role_id("moderator")}
    statuses = [
        api.post("role-assignments/", {**body, **at(on)}).status_code
        for on in (estate.mill, estate.barn, acme)
    ]
    assert statuses == [201, 400, 403]
    path = f"role-assignments/{viewer.assignments.get(scope_type='building').pk}/"
    assert api.patch(path, at(acme)).status_code == 403


def test_grants_hold_to_the_second_and_overlap_until_the_later_end(acme, clock):
    nine = timezone.now().replace(microsecond=0)
    hour, second = timedelta(hours=1), timedelta(seconds=1)
    person = holder_of("viewer", acme, start_at=nine, expires_at=nine + 2 * hour)
    grant(person, "viewer", acme, start_at=nine + hour, expires_at=nine + 3 * hour)
    api = api_as(person)
    for offset, status in [
        (-second, 403),
        (2 * hour, 200),
        (3 * hour - second, 200),
        (3 * hour, 403),
        (0 * hour, 200),
    ]:
        clock(nine + offset)
        assert api.get("projects/").status_code == status
    until = api.get("me/why/", {"permission": "project.read"}).json()["until"]
    assert until == f"{nine + 3 * hour:%FT%TZ}"


def test_moving_something_gains_nobody_more_than_the_mover_holds(acme, estate, api):
    role = Role.objects.create(
        client=acme, name="Builder", permissions=["building.read", "building.write"]
    )
    mover = holder_of(role, estate.north)
    grant(mover, "admin", estate.south)
    path, move = f"buildings/{estate.mill.pk}/", {"project": estate.south.pk}
    assert api_as(mover).patch(path, move).status_code == 403
    assert api.patch(path, move).status_code == 200


def test_nothing_moves_to_another_client(estate, other, operator):
    theirs = Project.objects.create(client=other, name="Theirs")
    response = api_as(operator).patch(f"buildings/{estate.mill.pk}/", {"project": theirs.pk})
    assert "another client" in response.text


def test_a_check_takes_at_most_two_queries(acme, estate, django_assert_max_num_queries):
    role = Role.objects.create(client=acme, name="Deep", parent_role_id=role_id("viewer"))
    person = holder_of(
        Role.objects.create(client=acme, name="Deeper", parent_role=role), estate.north
    )
    with django_assert_max_num_queries(2):
        assert Actor(person).can("device.read", estate.mill)


CODES = [
    f"{what}.{how}"
    for what in ("project", "building", "zone", "device", "role_assignment")
    for how in ("read", "write")
]
PICK = st.integers(0, 999)
HOURS = st.sampled_from([(None, None), (None, None), (-2, 2), (1, None), (None, -1)])


@pytest.mark.slow
@settings(max_examples=60)
@given(
    projects=st.lists(PICK, min_size=1, max_size=4),
    buildings=st.lists(PICK, min_size=1, max_size=5),
    roles=st.lists(st.tuples(PICK, PICK, st.sets(st.sampled_from(CODES), max_size=3)), max_size=4),
    grants=st.lists(st.tuples(PICK, PICK, HOURS), min_size=1, max_size=5),
    suspended=st.booleans(),
)
def test_scoping_agrees_with_a_naive_walk_up_the_hierarchy(
    acme, projects, buildings, roles, grants, suspended
):
    def pick(rows, number):
        return rows[number % len(rows)]

    with transaction.atomic():
        clients = [acme, add_client("Second")]
        Client.objects.filter(name="Second").update(status="suspended" if suspended else "active")
        projects = [Project.objects.create(client=pick(clients, n)) for n in projects]
        buildings = [Building.objects.create(project=pick(projects, n)) for n in buildings]
        for building in buildings:
            Zone.objects.create(building=building)
            Device.objects.create(building=building, type="hvac")
        usable = {client.pk: list(Role.objects.filter(is_system=True)) for client in clients}
        for name, (owner, parent, codes) in enumerate(roles):
            client = pick(clients, owner)
            above = pick([None, *usable[client.pk]], parent)
            usable[client.pk].append(
                Role.objects.create(
                    client=client, name=name, parent_role=above, permissions=list(codes)
                )
            )
        person, now = add_person(acme, "p@acme.example"), timezone.now()
        for place, role, hours in grants:
            on = pick([*clients, *projects, *buildings], place)
            start, end = (now + timedelta(hours=h) if h else None for h in hours)
            grant(person, pick(usable[on.scope.client], role), on, start_at=start, expires_at=end)

        actor, held = Actor(person), list(person.assignments.all())
        for model in (Project, Building, Zone, Device, RoleAssignment):
            rows = list(model.objects.all())
            for action in ("read", "write"):
                code = model.access.code(action)
                expected = {row for row in rows if naively_allowed(held, code, row, now)}
                assert set(actor.visible(model, action)) == expected
                assert {row for row in rows if actor.can(code, row)} == expected
        transaction.set_rollback(True)


def naively_allowed(assignments, code, row, now):
    parents = {
        RoleAssignment: "target",
        Device: "building",
        Zone: "building",
        Building: "project",
        Project: "client",
    }
    line = [row]
    while not isinstance(line[-1], Client):
        line.append(getattr(line[-1], parents[type(line[-1])]))

    def has(role):
        if role is None or role.is_system:
            return role is not None and code in catalogue.codes_of(role.name)
        return code in role.permissions or has(role.parent_role)

    return line[-1].status == "active" and any(
        each.target in line
        and has(each.role)
        and (each.start_at or now) <= now
        and not (each.expires_at and each.expires_at <= now)
        for each in assignments
    )


def test_moving_a_row_needs_the_permission_where_it_is_and_where_it_goes(estate):
    person = holder_of("admin", estate.north)
    grant(person, "viewer", estate.south)
    api = api_as(person)
    device = Device.objects.create(building=estate.mill, name="Boiler", type="hvac")
    for path, body in [
        (f"buildings/{estate.mill.pk}/", {"project": estate.south.pk}),
        (f"buildings/{estate.barn.pk}/", {"project": estate.north.pk}),
        (f"devices/{device.pk}/", {"building": estate.barn.pk}),
    ]:
        assert api.patch(path, body).status_code == 403, path
    assert api.patch(f"devices/{device.pk}/", {"building": estate.dock.pk}).status_code == 200


def test_the_database_and_python_agree_on_when_an_assignment_is_in_force(acme, clock):
    nine, tick = timezone.now(), timedelta(microseconds=1)
    ten = nine + timedelta(hours=1)
    held = RoleAssignment.objects.filter(
        user=holder_of("viewer", acme, start_at=nine, expires_at=ten)
    )
    states = {nine - tick: "scheduled", nine: "active", ten - tick: "active", ten: "expired"}
    for moment, state in states.items():
        clock(moment)
        assert held.get().state == state
        assert held.in_force().exists() == (state == "active")
        assert held.unexpired().exists() == (state != "expired")
