import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common import validators
from mappings.models import UserMapping
from tests.mappings.helpers import ANN, BOB, CAT, HEADER, csv_of, sheet_of, stored, upload
from tests.people import api_as, audited


def body(row=ANN, **changes):
    return {**dict(zip(HEADER, row, strict=True)), **changes}


MESSAGES = [
    ("email", "", "Email address is required"),
    ("email", "notanemail", "Invalid email format"),
    ("email", "user@", "Invalid email format"),
    ("email", "\u212aim@example.com", "Invalid email format"),
    ("email", "a" * 244 + "@example.com", "Email address too long"),
    ("aws_account_id", "", "AWS account ID is required"),
    ("aws_account_id", "12345", "AWS account ID must be exactly 12 numeric digits"),
    ("aws_account_id", "1234567890123", "AWS account ID must be exactly 12 numeric digits"),
    ("aws_account_id", "ABC123456789", "AWS account ID must contain only digits"),
    ("aws_account_id", "\uff11" * 12, "AWS account ID must contain only digits"),
    ("domain", "", "Domain is required"),
    ("domain", "example .com", "Invalid domain format"),
    ("domain", "-example.com", "Invalid domain format"),
    ("domain", "example.com.", "Invalid domain format"),
    ("domain", "a" * 252 + ".com", "Domain name too long"),
]


@pytest.mark.parametrize(("field", "value", "message"), MESSAGES, ids=lambda value: value[:20])
def test_every_interface_gives_the_same_message(api, web, field, value, message):
    values = body(**{field: value})
    assert api.post("mappings/", values).json() == {field: [message]}
    page = web.post("/admin/mappings/usermapping/add/", values)
    assert page.context["adminform"].form.errors == {field: [message]}
    assert (
        upload(api, csv_of(BOB, tuple(values.values()))).json()["errors"][0]["message"] == message
    )


def test_a_mapping_is_normalised_and_unique_per_client(api, admin, outsider):
    created = api.create("mappings/", **body(email=" Ann@Example.COM ", domain="EXAMPLE.com"))
    assert (stored(), created["source"], created["created_by"]) == ([ANN], "manual", str(admin.pk))
    assert api.post("mappings/", body()).json() == {"non_field_errors": ["Mapping already exists"]}
    api_as(outsider).create("mappings/", **body())


def test_an_edit_is_audited_with_before_and_after(api):
    api.patch(f"mappings/{api.create('mappings/', **body())['id']}/", {"domain": "new.example"})
    assert audited("mapping.updated").get().metadata == {
        "before": {"domain": "example.com"},
        "after": {"domain": "new.example"},
    }


def test_a_deleted_mapping_is_kept_and_can_be_restored(api):
    path = f"mappings/{api.create('mappings/', **body())['id']}/"
    assert api.delete(path).status_code == 204
    assert (api.get(path).status_code, api.results("mappings/")) == (404, [])
    assert [each["state"] for each in api.results("mappings/", deleted=True)] == ["deleted"]

    again = api.create("mappings/", **body())
    assert "Mapping already exists" in api.post(f"{path}restore/").text
    api.delete(f"mappings/{again['id']}/")
    assert api.post(f"{path}restore/").json()["state"] == "active"


def test_the_six_query_patterns(api):
    upload(api, csv_of(ANN, BOB, CAT, (ANN[0], CAT[1], CAT[2]), (ANN[0], CAT[1], ANN[2])))
    assert len(api.results("mappings/", email="ANN@example.com")) == 3
    assert api.results("mappings/emails/", aws_account_id=CAT[1]) == [ANN[0], CAT[0]]
    assert api.results("mappings/emails/", domain="example.com") == [ANN[0], BOB[0]]
    assert api.get("mappings/exists/", body()).json() == {"exists": True}
    assert api.get("mappings/exists/", body(domain=CAT[2])).json() == {"exists": False}
    assert api.results("mappings/accounts/", email=ANN[0]) == [ANN[1], CAT[1]]
    assert api.results("mappings/domains/", email=ANN[0]) == ["example.com", "example.org"]
    assert api.get("mappings/exists/", {"email": ANN[0]}).status_code == 400


def test_lookups_can_ask_for_only_those_in_force(api):
    api.create("mappings/", **body(ANN))
    api.create("mappings/", **body(BOB, valid_to="2020-01-01T12:00:00Z"))
    api.create("mappings/", **body(CAT, valid_from="2999-01-01T00:00:00Z"))
    assert api.results("mappings/emails/", in_force=True) == [ANN[0]]
    assert api.results("mappings/emails/", in_force=False) == [BOB[0], CAT[0]]
    assert api.results("mappings/emails/", in_force_at="2020-01-01T12:00:00Z") == [ANN[0], BOB[0]]
    assert api.results("mappings/emails/", in_force_at="2020-01-01T12:00:01Z") == [ANN[0]]


@pytest.mark.parametrize(
    "changes",
    [
        {"metadata": [1]},
        {"metadata": {"a": "\x00"}},
        {"metadata": {"a": "x" * 20_000}},
        {"valid_from": "2030-01-02T00:00Z", "valid_to": "2030-01-01T00:00Z"},
        {"valid_to": "9999-12-31T23:59:59Z"},
        {"client": "nonsense"},
        {"client": 5},
    ],
    ids=lambda changes: str(changes)[:30],
)
def test_bad_values_are_a_400(api, changes):
    assert (api.post("mappings/", body(**changes)).status_code, stored()) == (400, [])


def test_a_mapping_cannot_be_put_in_or_moved_to_another_client(api, other, operator):
    assert api.post("mappings/", body(client=other.pk)).status_code == 400
    path = f"mappings/{api.create('mappings/', **body())['id']}/"
    assert api_as(operator).patch(path, {"client": other.pk}).status_code == 400
    assert "several clients" in api_as(operator).post("mappings/", body(BOB)).text


@pytest.mark.parametrize("query", ["email=", "email=+", "emial=ann@example.com", "in_force=banana"])
def test_a_slip_in_a_lookup_is_an_error_and_not_everyone(api, query):
    assert api.get(f"mappings/accounts/?{query}").status_code == 400


def test_lookups_take_what_people_type(api):
    api.create("mappings/", **body(valid_to="2020-01-01"))
    (found,) = api.results("mappings/", aws_account_id="1111-1111-1111", in_force=0)
    assert (found["valid_to"], api.results("mappings/", in_force=1)) == ("2020-01-01T23:59:59Z", [])


def test_an_export_of_several_clients_cannot_be_merged_into_one(api, acme, operator, outsider):
    upload(api, csv_of(ANN))
    upload(api_as(outsider), csv_of(BOB))
    content = api_as(operator).get("mappings/export/").getvalue()
    assert "another client" in upload(api, content).json()["errors"][0]["message"]
    assert stored(client=acme) == [ANN]


def test_the_templates_id_column_is_text(api):
    sheet = sheet_of(api.get("mappings/template/"))
    assert sheet["B1"].value == "aws_account_id"
    assert sheet.column_dimensions["B"].number_format == "@"


def test_exports_follow_the_filter_and_hold_no_formula(api):
    upload(api, csv_of(BOB, CAT, ("=1+1@example.com", *BOB[1:])))
    query = {"aws_account_id": BOB[1]}
    sheet = sheet_of(api.get("mappings/export/", query))
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
        ("=1+1@example.com", "s"),
        (BOB[0], "s"),
    ]
    assert sheet["B2"].value == BOB[1]
    lines = api.get("mappings/export/", {**query, "format": "csv"}).getvalue().splitlines()
    assert (len(lines), lines[1][:5]) == (3, b"'=1+1")
    assert audited("mapping.exported").count() == 2


MOMENTS = st.none() | st.datetimes(timezones=st.timezones()).filter(
    lambda at: 1901 < at.year < 8999
)
TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\x00"), max_size=8)
MAPPINGS = st.fixed_dictionaries(
    {
        "email": st.from_regex(r"['=+a-c_-]{1,3}(_x0041_)?@ex\.com", fullmatch=True).map(str.lower),
        "aws_account_id": st.from_regex(validators.ACCOUNT_ID, fullmatch=True),
        "domain": st.sampled_from(["example.com", "corp", "1e5", "true"]),
        "valid_to": MOMENTS,
        "metadata": st.dictionaries(TEXT, TEXT | st.integers(), max_size=2),
    }
)


@pytest.mark.slow
@pytest.mark.parametrize("file_format", ["xlsx", "csv"])
@settings(max_examples=12)
@given(st.lists(MAPPINGS, min_size=1, max_size=6, unique_by=lambda each: each["email"]))
def test_an_export_imports_again_unchanged(api, acme, file_format, mappings):
    def everything():
        return list(UserMapping.objects.values(*mappings[0]))

    UserMapping.objects.all().delete()
    UserMapping.objects.bulk_create(UserMapping(client=acme, **each) for each in mappings)
    before = everything()
    content = api.get("mappings/export/", {"format": file_format}).getvalue()
    assert upload(api, content, replace=True).json()["skipped"] == len(mappings)

    UserMapping.objects.all().delete()
    upload(api, content)
    assert everything() == before
