import io
from datetime import UTC, date, datetime

import pytest
import xlwt

from mappings.models import UserMapping
from tests.mappings.helpers import (
    ANN,
    BOB,
    CAT,
    HEADER,
    SHEETS,
    csv_of,
    stored,
    upload,
    with_part,
    xlsx_of,
)

SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
@pytest.mark.parametrize(("separator", "newline"), [(";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_encodings_separators_and_line_ends(api, encoding, separator, newline):
    rows = [(*HEADER, "Büro"), (*ANN, "Köln, Süd"), (*BOB, "")]
    upload(api, newline.join(separator.join(row) for row in rows).encode(encoding))
    assert stored() == [ANN, BOB]


@pytest.mark.parametrize(
    "header",
    [
        ("E-Mail-Adresse", "AWS-Konto", "Domäne"),
        ("User Email *", "Account # (12 digits)", "Domain Name"),
        ("userEmail", "awsAccountId", "DOMAIN"),
        ("Who", "Where", "What"),
    ],
)
def test_header_spellings(api, header):
    result = upload(api, csv_of(ANN, BOB, header=header)).json()
    assert (stored(), result["invalid"]) == ([ANN, BOB], 0)


def test_columns_that_only_sound_right_are_passed_over(api):
    header = ("Account", "Email verified", "Domain owner", "Email", "Account ID", "Domain")
    upload(api, csv_of(("Production", "TRUE", "Ann", *ANN), header=header))
    assert stored() == [ANN]


def test_a_title_that_mentions_columns_is_not_the_header(api):
    title = [("Email and account list",), ("Owner email", "boss@example.com"), ()]
    result = upload(api, xlsx_of(*title, (None, *HEADER), (None, *ANN))).json()
    assert (stored(), result["invalid"], result["layout"]["header_row"]) == ([ANN], 0, 4)


def test_an_invalid_first_row_is_not_taken_for_a_header(api):
    result = upload(api, csv_of(("nobody", "111111111111", "bad domain"), BOB, header=None)).json()
    assert (stored(), result["errors"][0]["row"]) == ([BOB], 1)


def test_a_repeated_header_is_not_an_error(api):
    assert upload(api, csv_of(ANN, HEADER, BOB)).json()["invalid"] == 0


def test_a_quoted_line_break_stays_in_one_row(api):
    content = csv_of((*ANN, '"two\nlines"'), ("bad", *BOB[1:]), header=(*HEADER, "notes"))
    assert [error["row"] for error in upload(api, content).json()["errors"]] == [3]


def test_replace_is_refused_when_ditto_marks_hide_a_row(api):
    upload(api, csv_of(ANN, BOB))
    dittoed = csv_of((*ANN, '"'), (*BOB, '"'), header=("email", "account", "domain", "note"))
    assert "In row 2, quotation marks" in upload(api, dittoed, replace=True).json()["detail"]
    assert api.get("mappings/").json()["count"] == 2


def test_a_stray_quotation_mark_cannot_swallow_rows(api):
    content = csv_of((*ANN, '"open'), (*BOB, "x"), (*CAT, "y"), header=(*HEADER, "notes"))
    assert "Row 2 has a quotation mark" in upload(api, content).json()["detail"]
    assert stored() == []


def two_sheets(workbook):
    second = workbook.create_sheet("Q2")
    second.append(HEADER)
    second.append(BOB)


def test_two_possible_sheets_need_a_choice(api):
    content = xlsx_of(HEADER, ANN, change=two_sheets)
    assert "“Sheet”, “Q2”" in upload(api, content).json()["detail"]
    assert "no sheet named “Q3”" in upload(api, content, sheet="Q3").json()["detail"]
    upload(api, content, sheet="q2")
    assert stored() == [BOB]


def test_a_cover_sheet_is_passed_over_with_a_notice(api):
    result = upload(api, xlsx_of(("Read me first",), change=two_sheets)).json()
    assert stored() == [BOB]
    assert "Only the sheet “Q2” was read" in result["notices"][0]


@pytest.mark.parametrize("choice", ["C", "3", "OWNER EMAIL"])
def test_a_column_is_chosen_by_letter_number_or_heading(api, choice):
    upload(api, (SHEETS / "two-email-columns.csv").read_bytes(), email_column=choice)
    assert "root@example.com" not in [row[0] for row in stored()]
    assert len(stored()) == 3


def test_a_given_domain_fills_only_empty_cells(api):
    upload(api, csv_of(ANN, (*CAT[:2], "")), domain="Example.ORG")
    assert stored() == [ANN, CAT]


@pytest.mark.parametrize("number_format", ["000000000000", r"0000\-0000\-0000", '"0"0'])
def test_zeros_that_the_format_shows_are_kept(api, number_format):
    def show(workbook):
        workbook.active["B2"].number_format = number_format

    upload(api, xlsx_of(HEADER, (BOB[0], 22222222222, BOB[2]), change=show))
    assert stored() == [BOB]


def test_digits_lost_before_the_workbook_was_saved_are_noticed(api):
    def show(workbook):
        for place in ("B2", "B3"):
            workbook.active[place].number_format = "0.00E+00"

    rows = [(BOB[0], 487510000000, BOB[2]), (ANN[0], 111111111111, ANN[2])]
    result = upload(api, xlsx_of(HEADER, *rows, change=show)).json()
    assert stored() == [ANN]
    assert "scientific notation" in result["errors"][0]["message"]


def test_zeros_come_back_for_an_id_that_only_this_client_knows(api, other):
    short = csv_of((CAT[0], "22222222222", CAT[2]))
    UserMapping.objects.create(client=other, **dict(zip(HEADER, BOB, strict=True)))
    assert upload(api, short).json()["restorable"] == 1

    upload(api, csv_of(BOB))
    result = upload(api, short).json()
    assert (CAT[0], BOB[1], CAT[2]) in stored()
    assert "already known" in result["notices"][0]


def test_xls_keeps_formats_errors_merges_and_row_numbers(api):
    workbook, content = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("People")
    for column, heading in enumerate(HEADER):
        sheet.write(2, column, heading)
    sheet.write_merge(3, 5, 0, 0, ANN[0])
    sheet.write(3, 1, 111111111111)
    sheet.write(4, 1, 22222222222, xlwt.easyxf(num_format_str="000000000000"))
    sheet.row(5).set_cell_error(1, "#REF!")
    for row in (3, 4, 5):
        sheet.write(row, 2, ANN[2])
    workbook.save(content)

    (error,) = upload(api, content.getvalue()).json()["errors"]
    assert stored() == [(ANN[0], BOB[1], ANN[2]), ANN]
    assert (error["cell"], error["value"]) == ("B6", "#REF!")


def ods_with(rows):
    def append(xml):
        return xml.replace(b"</table:table>", rows.encode() + b"</table:table>")

    return with_part((SHEETS / "libreoffice.ods").read_bytes(), "content.xml", append)


def ods_cell(text, attributes="", comment=""):
    return f"<table:table-cell {attributes}>{comment}<text:p>{text}</text:p></table:table-cell>"


def test_ods_keeps_formats_and_row_numbers_and_skips_comments(api):
    blank = (
        '<table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    comment = "<office:annotation><text:p>check</text:p></office:annotation>"
    good = ods_cell(BOB[0], comment=comment) + ods_cell(BOB[1], 'office:value="22222222222"')
    rows = f"{blank}<table:table-row>{good}{ods_cell(BOB[2])}</table:table-row>"
    result = upload(api, ods_with(f"{rows}<table:table-row>{good}</table:table-row>")).json()
    assert BOB in stored()
    assert [error["row"] for error in result["errors"]] == [1_000_006]


def test_xlsx_with_prefixes_rich_text_and_no_cell_references(api):
    def rewrite(_):
        def row(values):
            cells = "".join(
                f'<x:c t="inlineStr"><x:is><x:r><x:t>{value[:3]}</x:t></x:r><x:r><x:t>{value[3:]}'
                "_x000D_</x:t></x:r><x:rPh><x:t>kana</x:t></x:rPh></x:is></x:c>"
                for value in values
            )
            return f"<x:row>{cells}</x:row>"

        body = f"<x:sheetData>{row(HEADER)}{row(ANN)}</x:sheetData>"
        return f'<x:worksheet xmlns:x="urn:x">{body}</x:worksheet>'

    upload(api, with_part(xlsx_of(HEADER), SHEET, rewrite))
    assert stored() == [ANN]


def test_dates_are_read_in_the_clients_time_zone_and_the_last_day_counts(api, acme):
    acme.timezone = "Europe/Berlin"
    acme.save()
    header = (*HEADER, "Valid from", "Valid until")
    rows = [(*ANN, date(2026, 1, 1), date(2026, 7, 31)), (*BOB, "2026-02-02", "2026-01-01")]
    result = upload(api, xlsx_of(header, *rows)).json()

    mapping = UserMapping.objects.get()
    assert mapping.valid_from == datetime(2025, 12, 31, 23, tzinfo=UTC)
    assert mapping.valid_to == datetime(2026, 7, 31, 21, 59, 59, tzinfo=UTC)
    assert result["errors"][0]["message"] == "Valid to is before valid from"


def test_a_null_character_far_down_is_a_row_error(api):
    content = csv_of(*[ANN] * 2000, ("a\x00@example.com", *ANN[1:]))
    assert upload(api, content).json()["errors"][0]["value"] == "a\ufffd@example.com"


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        (("User", "Manager Email", *HEADER[1:]), (BOB[0], *ANN), "Several columns"),
        (("Payer Account ID", "Email", "Linked", "Domain"), (CAT[1], *ANN), "Several columns"),
        (("Email", "Phone", "Domain"), ANN, "No AWS account ID column"),
    ],
)
def test_a_column_that_may_be_something_else_is_not_taken(api, header, row, words):
    assert words in upload(api, csv_of(row, header=header)).json()["detail"]


@pytest.mark.slow
def test_dates_are_never_dropped_silently(api):
    def preview(*headings, **options):
        content = csv_of((*ANN, "2021-01-01"), header=(*HEADER, *headings))
        result = upload(api, content, dry_run=True, **options).json()
        return result["additions"][0]["valid_to"], "hold dates but were not read" in str(
            result["notices"]
        )

    read = ("2021-01-01 23:59:59+00:00", False)
    assert preview("End Date") == preview("Access Expiry Date") == read
    assert preview("Leaves", valid_to_column="D") == read
    assert preview("Leaves") == preview("End Date", valid_to_column="-") == (None, True)


def test_a_cell_that_is_not_text_is_not_a_domain(api):
    rows = [(*ANN[:2], value) for value in (True, date(2026, 1, 2), 1.1)]
    assert upload(api, xlsx_of(HEADER, *rows)).json()["invalid"] == 3


def test_plain_and_unusual_rows_read_alike_and_a_commented_row_not_at_all(api):
    def rewrite(xml):
        xml = xml.replace(b'<c r="A3"', b'<c  r="A3"')
        head, last = xml.split(b'<row r="4"')
        return head + b'<!-- </row><row r="4"' + last.replace(b"</row>", b"</row>-->")

    upload(api, with_part((SHEETS / "number-format.xlsx").read_bytes(), SHEET, rewrite))
    assert [row[1] for row in stored()] == ["012345678901", "123456789012"]
