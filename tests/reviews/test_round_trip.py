"""Whatever can be stored uploads again, from every export."""

import random
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from django.core.exceptions import ValidationError

from common.sheets.search import ONLY_FOR_READING
from common.sheets.words import NOTHING, UNKNOWN
from mappings.models import GroupMapping, MappingUpload, UserMapping
from tenants.access.actor import Actor
from tenants.services import records
from tenants.site import admin_url
from tests.mappings.helpers import ANN, BOB, HEADER, csv_of, upload
from tests.people import api_as
from tests.reviews.matrix_estate import map_to
from tests.reviews.test_matrix_workbook import ODD_LEVELS, export, mappings, opened, outcome

WORDS = [*sorted(NOTHING | UNKNOWN), "-", "n.a", "n-a", "true", "TRUE", "email", "group", "Total"]
PIECES = [
    *"#/'\"=+-@,;|.*?&<>()\\ xé1\xa0\u200d\u2028\ufeff\uffff",
    *("# ", "//", "#ext#", "#REF!", '="', "none", "_x0041_", "mailto:", "111111111111", " and "),
]
REPORTED = {
    "email": ["#h@acme.test", "//h@acme.test", "h#ext#@acme.test", "'h'@acme.test"],
    "domain": ["none", "unknown", "n.a", "tbd"],
    "group": ["# x", "none", "-", '"none"', '"Dev"', "=a'", "a\xa0b", ONLY_FOR_READING],
    "level": ODD_LEVELS,
}
MOMENTS = [
    datetime(1900, 1, 1, tzinfo=UTC),
    datetime(1970, 1, 1, tzinfo=UTC),
    datetime(2027, 2, 1, tzinfo=UTC),
    datetime(2027, 2, 1, 23, 59, 59, 999999, UTC),
    datetime(9000, 12, 31, tzinfo=UTC),
]
ACCOUNTS = ["000000000000", "000000000007", "192168100200", "100000000000", "999999999999"]


def store_awkward_mappings(admin, chance, models):
    def text():
        made = "".join(chance.choices(PIECES, k=chance.randint(1, 4)))
        return chance.choice([made, made, chance.choice(WORDS)])

    def value(column, at, made):
        return REPORTED[column][at] if at < len(REPORTED[column]) else made

    for at in range(70):
        start, end = sorted(chance.choices(MOMENTS, k=2))
        shared = {
            "aws_account_id": chance.choice(ACCOUNTS),
            "level": value("level", at, text().encode("ascii", "ignore").decode()),
            "valid_from": chance.choice([None, start]),
            "valid_to": chance.choice([None, end]),
        }
        name = "".join(each for each in text() if each.isascii() and each not in '"@,;<>()\\ :')
        own = {
            GroupMapping: {"group": value("group", at, text())},
            UserMapping: {
                "email": value("email", at, f"{name}@acme.test"),
                "domain": value("domain", at, chance.choice([*WORDS, "1e5", "a.test"])),
                "metadata": chance.choice([{}, {text(): [text(), "\r\n\t", 1.5, None]}]),
            },
        }
        for model in models:
            with suppress(ValidationError):
                records.create(Actor(admin), model(client=admin.client, **shared, **own[model]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "models"), [(1, [UserMapping, GroupMapping]), (2, [UserMapping]), (3, [GroupMapping])]
)
def test_whatever_is_stored_uploads_again(acme, other, admin, api, outsider, seed, models):
    store_awkward_mappings(admin, random.Random(seed), models)
    before = mappings(acme)
    assert sum(map(len, before)) > 30 * len(models)
    files = [api.get("mappings/export/", {"format": each}).getvalue() for each in ("csv", "xlsx")]
    for content in [*files, export(api)]:
        assert outcome(api_as(outsider), content) == ["done", sum(map(len, before)), 0, 0]
        assert mappings(other) == before
        for model in models:
            model.objects.filter(client=other).delete()
    assert outcome(api, content, replace=True) == ["done", 0, 0, 0]


def test_placeholders_comments_and_peoples_own_quotation_marks_are_read_as_ever(acme, api):
    rows = [
        ("#h@acme.test", ANN[1], "acme.test", ""),
        ('"""h@acme.test"""', ANN[1], "acme.test", ""),
        (*ANN[:2], "none", ""),
        *(("", ANN[1], "", group) for group in ("# x", "none", '"""Dev"""')),
    ]
    content = csv_of(*rows, header=("email", "aws_account_id", "domain", "group"))
    assert outcome(api, content) == ["done", 1, 0, 5]
    assert GroupMapping.objects.get().group == '"Dev"'


def test_a_filtered_workbook_keeps_an_address_in_quotation_marks(acme, api):
    map_to(acme, "#h@acme.example")
    _, row = opened(export(api, email="#h@acme.example"))["Intended access (filtered)"].values
    assert row[0] == '"#h@acme.example"'


def test_a_workbook_with_no_mappings_changes_nothing(acme, api, web):
    content = export(api)
    preview = upload(api, content, dry_run=True).json()
    assert "has no mappings yet" in preview["notices"][0]
    assert (
        "nothing new to store"
        in web.get(f"/admin/mappings/mappingupload/{preview['id']}/change/").text
    )
    map_to(acme, ANN[0])
    assert outcome(api, content) == outcome(api, content, replace=True) == ["done", 0, 0, 0]
    assert UserMapping.objects.live().count() == 1


def test_a_sheet_with_no_domains_is_offered_one(api, web):
    assert "No domain column" in upload(api, csv_of(ANN[:2], header=HEADER[:2]), dry_run=True).text
    url = admin_url(MappingUpload.objects.get())
    page = web.get(url)
    assert [(e.name, e.value()) for e in page.context["form"].questions] == [("domain", ANN[2])]
    assert "which organisation the access is for" in page.text
    assert "Confirm: store 1 mapping" in web.post(url, {"domain": ANN[2]}, follow=True).text


def test_a_preview_says_that_replace_will_be_refused(api):
    upload(api, csv_of(ANN, BOB))
    for rows, is_refused in [([ANN, ("bob", *BOB[1:])], True), ([ANN], False)]:
        preview = upload(api, csv_of(*rows), replace=True, dry_run=True).json()
        assert preview["removed"] == 1
        assert any("will be refused" in each for each in preview["notices"]) == is_refused
