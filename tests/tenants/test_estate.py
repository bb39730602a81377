import pytest

from tenants.models import Building, Device, Zone
from tests.people import api_as, at_once, browser_as

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"geo_latitude": 91, "geo_longitude": 0}, "less than or equal to 90"),
        ({"geo_latitude": "NaN", "geo_longitude": 0}, "number"),
        ({"geo_latitude": 1}, "both the latitude and the longitude"),
        ({"timezone": "../etc"}, "Unknown time zone"),
        ({"floors": -1}, "floors"),
        ({"year_built": 99999}, "year_built"),
        ({"status": "ruined"}, "not a valid choice"),
    ],
)
def test_a_buildings_values_are_validated(api, estate, values, words):
    response = api.patch(f"buildings/{estate.mill.pk}/", values)
    assert (response.status_code, words in response.text) == (400, True)


def test_a_projects_dates_and_owner_are_validated(api, web, outsider, viewer):
    assert (
        "before the start"
        in api.post(
            "projects/", {"name": "P", "start_date": "2030-01-02", "end_date": "2030-01-01"}
        ).text
    )
    assert api.post("projects/", {"name": "P", "owner_user": outsider.pk}).status_code == 400
    project = api.create("projects/", name="P", owner_user=viewer.pk)
    assert (
        f'value="{viewer.email}"' in web.get(f"/admin/tenants/project/{project['id']}/change/").text
    )


@pytest.mark.parametrize(
    ("geo_json", "status"),
    [
        ({"type": "Polygon", "coordinates": [SQUARE]}, 201),
        (
            {
                "type": "FeatureCollection",
                "features": [
                    {"type": "Feature", "geometry": {"type": "MultiPoint", "coordinates": SQUARE}}
                ],
            },
            201,
        ),
        ({"type": "Polygon", "coordinates": [SQUARE[:3]]}, 400),
        ({"type": "Polygon", "coordinates": []}, 400),
        ({"type": "Point", "coordinates": [10, 100]}, 400),
        ({"type": "Point", "coordinates": ["1", True]}, 400),
        ({"type": "Circle"}, 400),
        ({"type": "Feature"}, 400),
        ([1], 400),
    ],
)
def test_geojson_is_validated(api, estate, geo_json, status):
    assert (
        api.post(
            "zones/", {"building": estate.mill.pk, "name": "Z", "geo_json": geo_json}
        ).status_code
        == status
    )


def test_zones_nest_within_one_building_without_cycles(api, estate):
    floor = api.create("zones/", building=estate.mill.pk, name="Floor")
    room = api.create("zones/", building=estate.mill.pk, name="Room", parent_zone=floor["id"])
    assert "cycle" in api.patch(f"zones/{floor['id']}/", {"parent_zone": room["id"]}).text
    assert "same building" in api.patch(f"zones/{room['id']}/", {"building": estate.dock.pk}).text
    assert "out first" in api.patch(f"zones/{floor['id']}/", {"building": estate.dock.pk}).text
    device = {"building": estate.dock.pk, "zone": room["id"], "name": "D", "type": "camera"}
    assert "device's building" in api.post("devices/", device).json()["zone"][0]


@pytest.mark.django_db(transaction=True)
def test_two_edits_at_once_cannot_make_a_cycle(admin, estate):
    one, two = (Zone.objects.create(building=estate.mill, name=name) for name in "12")
    first, second = api_as(admin), api_as(admin)
    responses = at_once(
        lambda: first.patch(f"zones/{one.pk}/", {"parent_zone": two.pk}),
        lambda: second.patch(f"zones/{two.pk}/", {"parent_zone": one.pk}),
    )
    assert sorted(response.status_code for response in responses) == [200, 400]


def test_deleting_a_parent_is_refused_and_says_what_is_in_the_way(api, web, estate):
    zone = Zone.objects.create(building=estate.mill, name="Z")
    Device.objects.create(building=estate.mill, zone=zone, name="D", type="hvac")
    assert "2 buildings" in api.delete(f"projects/{estate.north.pk}/").json()["detail"]
    assert "1 device" in api.delete(f"zones/{zone.pk}/").json()["detail"]
    assert (
        "while it has 1 zone" in web.post(f"/admin/tenants/building/{estate.mill.pk}/delete/").text
    )
    assert api.delete(f"buildings/{estate.dock.pk}/").status_code == 204
    assert Building.objects.count() == 2


def test_a_page_spells_its_id_in_capitals(acme, admin):
    page = browser_as(admin).get(f"/admin/tenants/client/{acme.pk}/change/").text
    assert ">ID:<" in page and ">Id:<" not in page and f">{acme.pk}<" in page


def test_an_empty_list_tells_only_those_who_may_to_add_one(admin, viewer):
    page = "/admin/tenants/project/"
    assert "No projects yet. Add one" in browser_as(admin).get(page).text
    assert "No projects yet. An admin can add them." in browser_as(viewer).get(page).text
