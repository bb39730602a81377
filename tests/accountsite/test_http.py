import pytest
from django.core.management import call_command

from tests.people import api_as


@pytest.mark.slow
def test_the_schema_is_valid_and_has_no_warnings(tmp_path, db):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "api.yaml")
    assert "/api/v1/mapping-uploads/{id}/confirm/" in (tmp_path / "api.yaml").read_text()


@pytest.mark.parametrize(
    "body",
    [b"{", b"[]", b"[" * 100_000, b'{"email": "\\ud800"}', b"\xff"],
    ids=lambda body: body[:9],
)
def test_unreadable_json_is_a_400(api, body):
    response = api.generic("POST", "mappings/", body, "application/json")
    assert (response.status_code, list(response.json())) == (400, ["detail"])


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("mappings/?email=%00", 400),
        ("mappings/?client=x", 400),
        ("mappings/?in_force_at=0001-01-01T00:00%2B14:00", 400),
        ("mappings/?page=x", 404),
        ("mappings/?ordering=nonsense", 200),
        ("mappings/export/?format=pdf", 400),
        (f"mappings/{'9' * 30}/", 404),
        ("users/x/", 404),
        ("audit-logs/?cursor=cD14", 400),
        ("nothing/", 404),
    ],
)
def test_a_bad_query_is_answered_in_json(api, path, status):
    response = api.get(path)
    assert (response.status_code, response["Content-Type"]) == (status, "application/json")


def test_lists_filter_by_client_and_cap_the_page_size(operator, outsider):
    page = api_as(operator).get("users/", {"client": outsider.client_id, "page_size": 9999}).json()
    assert list(page) == ["count", "next", "previous", "results"]
    assert [user["email"] for user in page["results"]] == [outsider.email]


def test_an_unknown_host_is_told_what_to_set(client, db):
    assert "ALLOWED_HOSTS" in client.get("/admin/", HTTP_HOST="elsewhere.example").text
