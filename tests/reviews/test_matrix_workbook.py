import io
from datetime import UTC, datetime

import openpyxl
import pytest

from mappings.models import GroupMapping, UserMapping
from reviews.services import refreshing
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT
from tests.mappings.helpers import upload
from tests.people import api_as, audited
from tests.reviews import matrix_estate
from tests.reviews.matrix_estate import ANN, BOB, CY, DI, EVE, UNREAD, map_group, map_to

ODD_LEVELS = [
    *("", "All", "x", "none", "-", "TBD", "0", "007", "Read,Write", "a and b", "=1+1", "@a", "#a"),
    *("#REF!", "'a'", "'a", '"a"', 'a"b', '="a"', "arn:x", f"AWSReservedSSO_A_{'0' * 16}", "<b>&"),
    "a_x0041_",
]
PAST, FUTURE = datetime(2020, 1, 2, 3, 4, 5, 6, UTC), datetime(2099, 2, 1, tzinfo=UTC)


@pytest.fixture(autouse=True)
def organisation(acme, admin):
    matrix_estate.build(acme)


def export(api, **query):
    return api.get("access-matrix/export/", {"format": "xlsx", **query}).getvalue()


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def outcome(api, content, **options):
    found = upload(api, content, **options).json()
    return [found.get(name) for name in ("status", "created", "removed", "invalid")]


def mappings(client):
    shared = ("aws_account_id", "level", "valid_from", "valid_to")
    people = UserMapping.objects.live().standing().filter(client=client)
    groups = GroupMapping.objects.live().filter(client=client)
    return (
        {
            (*row[:-1], str(row[-1]))
            for row in people.values_list("email", "domain", *shared, "metadata")
        },
        set(groups.values_list("group", *shared)),
    )


def test_it_shows_the_picture_the_legend_and_the_differences(api, web):
    book = opened(web.get("/admin/access-matrix/export/").getvalue())
    assert book.sheetnames == ["Matrix", "Differences", "Intended access", "About"]
    warning, legend, heading, *rows = book["Matrix"].values
    assert "edit “Intended access”" in warning[0]
    assert "◆ Wrong level" in legend
    assert heading[1:3] == (f"=Sandbox\n{UNREAD}\n? Not read in full", ACCOUNT)
    assert [row[:3] for row in rows] == [
        (ANN, None, "● Developer"),
        (BOB, None, "▲ Readers"),
        (CY, None, "◆ Developer (mapped: Readers)"),
        (DI, None, "○ Readers"),
        (EVE, "? Any level", None),
    ]
    assert len({book["Matrix"][at].fill.fgColor.rgb for at in ("C4", "C5", "C6", "C7", "B8")}) == 5
    assert book["Matrix"].column_dimensions["B"].fill.patternType == "lightUp"
    assert [row[:2] for row in book["Differences"].values][2:] == [
        ("▲ Held only", BOB),
        ("◆ Wrong level", CY),
        ("○ Intended only", DI),
    ]
    assert [sheet.protection.sheet for sheet in book] == [True, True, False, True]
    assert len(audited("access_matrix.exported")) == 1


@pytest.mark.parametrize("groups", [0, 250])
def test_it_uploads_again_unchanged_here_and_in_an_empty_client(acme, other, api, outsider, groups):
    add_account(acme, "000000000007", account_name="=Sandbox")
    for level in ODD_LEVELS:
        map_to(acme, "=odd@acme.example", level, "000000000007", metadata={"ticket": "=1"})
    map_to(acme, ANN, "developer", domain="second.example", valid_from=FUTURE)
    map_to(acme, DI, "Old", valid_from=PAST, valid_to=PAST)
    names = ["devs", "#ops", "=x", "a@b.example", *(f"team {n}" for n in range(groups))]
    for name, level in zip(names[:groups], ODD_LEVELS * 11, strict=False):
        map_group(acme, name, level, valid_to=FUTURE)
    map_to(acme, "asked@acme.example", "Readers", source="request", valid_to=FUTURE)
    refreshing.refresh(acme.pk)
    before, content = mappings(acme), export(api)
    types = {
        cell.data_type for sheet in opened(content) for row in sheet for cell in row if cell.value
    }
    assert types == {"s"}
    assert outcome(api, content) == outcome(api, content, replace=True) == ["done", 0, 0, 0]
    assert outcome(api_as(outsider), content) == ["done", sum(map(len, before)), 0, 0]
    assert mappings(other) == mappings(acme) == before


def test_an_edited_workbook_is_read_from_its_sheet_of_mappings_alone(acme, api):
    book = opened(export(api))
    book["Intended access"].append(["new@acme.example", ACCOUNT, "acme.example"])
    book.save(edited := io.BytesIO())
    result = upload(api, edited.getvalue(), domain="acme.example").json()
    assert result["created"] == 1
    assert "not “Matrix”" in result["notices"][0]
    for sheet in ("Matrix", "Differences"):
        refused = upload(api, edited.getvalue(), sheet=sheet, domain="acme.example").json()
        assert "never uploaded" in refused["detail"]
    assert not UserMapping.objects.filter(email=BOB).exists()


def test_a_deleted_row_is_said_to_stay_without_replace(api):
    book = opened(content := export(api))
    assert "no longer in" not in upload(api, content, dry_run=True).text
    book["Intended access"].delete_rows(book["Intended access"].max_row)
    book.save(edited := io.BytesIO())
    assert "no longer in this workbook: 1 mapping" in upload(api, edited.getvalue()).text


@pytest.mark.parametrize("name", ["Readers", "a@b.example", "444455556666"])
def test_the_sheet_of_mappings_names_accounts_and_an_upload_goes_by_the_id(acme, api, name):
    add_account(acme, ACCOUNT, account_name=name)
    book = opened(export(api))
    heading, *rows = book["Intended access"].values
    assert heading[1:4] == ("aws_account_id", "domain", "account_name_for_reading")
    assert {(row[1], row[3]) for row in rows} == {(ACCOUNT, name), (UNREAD, "=Sandbox")}
    book["Intended access"].append(["new@acme.example", UNREAD, "acme.example", name])
    book.save(edited := io.BytesIO())
    result = upload(api, edited.getvalue(), replace=True).json()
    assert (result["created"], result["removed"]) == (1, 0)
    assert [each for each in result["notices"] if "account_name" in each] == []
    assert UserMapping.objects.get(email="new@acme.example").aws_account_id == UNREAD


@pytest.mark.slow
def test_no_filter_makes_replace_remove_anything(acme, api):
    map_group(acme, "devs", "Developer", UNREAD)
    before = mappings(acme)
    assert outcome(api, export(api, differences=True), replace=True) == ["done", 0, 0, 0]
    for query, expected in [
        ({"group": "Devs"}, [None, ANN, CY]),
        ({"search": "di@"}, [DI]),
        ({"account": UNREAD}, [None, EVE]),
    ]:
        content = export(api, **query)
        assert [row[0] for row in opened(content)["Intended access (filtered)"].values][
            1:
        ] == expected
        assert outcome(api, content) == ["done", 0, 0, 0]
        assert "filtered matrix" in upload(api, content, replace=True).json()["detail"]
    assert mappings(acme) == before


def test_more_than_a_workbook_holds_is_refused(api, monkeypatch):
    monkeypatch.setattr("reviews.services.matrix_export.XLSX_MAX_ROWS", 8)
    assert "Filter the matrix" in api.get("access-matrix/export/").json()["detail"]
    assert "format" in api.get("access-matrix/export/", {"format": "csv"}).json()
