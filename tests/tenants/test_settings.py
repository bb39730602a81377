import pytest

from tests.people import add_person, api_as, at, browser_as, holder_of


def resolve(api, place, **more):
    answer = api.get("settings/resolve/", {"key": "limit", **at(place), **more}).json()
    return answer["value"], answer["scope_type"]


def put(api, place, value, **more):
    return api.post(
        "settings/", {"key": "limit", "value": value, "value_type": "number", **at(place), **more}
    )


def test_the_most_specific_value_wins_until_one_above_is_fixed(api, acme, estate, viewer):
    ids = [
        put(api, place, n).json()["id"]
        for n, place in enumerate([acme, estate.north, estate.mill, viewer])
    ]
    assert [resolve(api, place) for place in (estate.barn, estate.dock, estate.mill)] == [
        (0, "client"),
        (1, "project"),
        (2, "building"),
    ]
    assert resolve(api, estate.mill, user=viewer.pk) == resolve(api, viewer) == (3, "user")

    assert "has the type number" in put(api, estate.dock, "x", value_type="string").text

    api.patch(f"settings/{ids[1]}/", {"is_overridable": False})
    assert resolve(api, estate.mill, user=viewer.pk) == (1, "project")
    assert "fixed by the project" in put(api, estate.dock, 9).text
    assert api.get("settings/resolve/", {"key": "absent"}).status_code == 404


def test_a_project_admin_inherits_the_clients_value_and_cannot_change_it(api, acme, estate):
    put(api, acme, 1)
    theirs = api_as(holder_of("admin", estate.north))
    assert resolve(theirs, estate.mill) == (1, "client")
    assert (theirs.results("settings/"), put(theirs, acme, 2, key="other").status_code) == ([], 403)


@pytest.mark.parametrize(
    ("value_type", "value", "typed"),
    [
        ("number", "21.5", 21.5),
        ("boolean", "True", True),
        ("json", {"a": [1]}, {"a": [1]}),
        ("string", "007", "007"),
    ],
)
def test_values_are_typed(api, acme, value_type, value, typed):
    assert put(api, acme, value, value_type=value_type).json()["typed_value"] == typed


@pytest.mark.parametrize(
    ("value_type", "value"),
    [("number", "NaN"), ("number", "true"), ("boolean", "1"), ("json", "{"), ("string", "\x00")],
)
def test_a_value_of_the_wrong_type_is_refused(api, acme, value_type, value):
    assert list(put(api, acme, value, value_type=value_type).json()) == ["value"]


def test_the_admin_sets_a_persons_value_and_shows_where_it_comes_from(web, acme, viewer):
    form = {"key": "theme", "on": f"client:{acme.pk}", "person": viewer.email}
    web.post("/admin/tenants/setting/add/", {**form, "value": "dark", "value_type": "string"})
    assert (
        f"comes from the user {viewer.email}"
        in web.get("/admin/tenants/setting/resolve/", form).text
    )


def test_people_resolve_their_own_settings_with_no_role(api, acme, estate, viewer):
    person = add_person(acme, "plain@acme.example")
    theirs = api_as(person)
    put(api, acme, 1)
    put(api, estate.mill, 2)
    assert resolve(theirs, person) == (1, "client")
    assert resolve(api_as(viewer), estate.mill, user=viewer.pk) == (2, "building")
    put(api, person, 31337)
    for query in ({"scope_type": "user"}, {"user": person.pk}, {**at(acme), "user": person.pk}):
        assert theirs.get("settings/resolve/", {"key": "limit", **query}).json()["value"] == 31337
    assert "<pre>31337" in browser_as(person).get("/admin/my-settings/", {"key": "limit"}).text


def test_without_the_permission_nobody_elses_setting_is_resolved(api, acme, estate, viewer, other):
    person = add_person(acme, "plain@acme.example")
    put(api, acme, 1)
    for asker, query, status in [
        (person, {}, 403),
        (person, at(viewer), 400),
        (person, {"user": viewer.pk}, 400),
        (person, {**at(estate.mill), "user": person.pk}, 400),
        (person, {**at(other), "user": person.pk}, 400),
        (viewer, at(person), 403),
        (viewer, at(estate.mill), 403),
    ]:
        answer = api_as(asker).get("settings/resolve/", {"key": "limit", **query})
        assert answer.status_code == status, query
