"""What the readers make of a file, before any column is looked for."""

import io
import zipfile

import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font

from common.sheets.formats.base import SheetError
from common.sheets.formats.detect import open_reader
from common.sheets.formats.remarks import Remarks
from common.sheets.formats.unsplit import split_again
from common.sheets.workbook import open_workbook
from tests.mappings.helpers import ANN, BOB, CAT, HEADER, SHEETS, csv_of, with_part, xlsx_of
from tests.mappings.test_reading import SHEET, ods_cell, ods_with

CLEAN = (SHEETS / "clean.xlsx").read_bytes()
MERGED = (SHEETS / "merged-email.xlsx").read_bytes()


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "file").write_bytes(content)
        remarks = Remarks()
        rows = split_again(open_reader(path, 10).rows(0, remarks), remarks)
        return [tuple(cells.values()) for _, cells in rows], remarks

    return read


def replacing(content, part, old, new):
    assert old in zipfile.ZipFile(io.BytesIO(content)).read(part)
    return with_part(content, part, lambda xml: xml.replace(old, new))


def repacked(content, name=lambda name: name, xml=lambda xml: xml):
    source, result = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(result, "w") as target:
        for part in source.namelist():
            target.writestr(name(part), xml(source.read(part)))
    return result.getvalue()


def in_utf_16(encoding):
    return lambda xml: xml.decode().replace("UTF-8", "UTF-16").encode(encoding)


@pytest.mark.parametrize(
    "change",
    [
        {"name": lambda name: name.replace("/", "\\")},
        {"name": lambda name: "/" + name.upper()},
        {"name": lambda name: name.replace("xl/", ""), "xml": lambda x: x.replace(b'"xl/', b'"')},
        {"xml": lambda xml: xml.replace(b'"worksheets/', b'"/xl/worksheets/')},
        {"xml": lambda xml: xml.replace(b'"worksheets/', b'"..\\xl\\worksheets\\')},
        {
            "name": lambda name: name.replace("sheet1", "my sheet"),
            "xml": lambda xml: xml.replace(b"sheet1.xml", b"my%20sheet.xml"),
        },
        {"xml": in_utf_16("utf-16")},
        {"xml": in_utf_16("utf-16-be")},
    ],
)
def test_a_package_is_read_however_its_parts_are_named_and_encoded(read, change):
    assert read(repacked(MERGED, **change)) == read(MERGED)


def test_another_office_document_is_not_called_damaged(read):
    def as_document(xml):
        return xml.replace(b'"xl/', b'"word/').replace(b"<workbook ", b"<document ")

    with pytest.raises(SheetError, match="not a spreadsheet"):
        read(repacked(CLEAN, lambda name: name.replace("xl/", "word/"), as_document))


def with_cell(cell, number_format="General"):
    """A workbook whose only cell is this XML. Style 1 has the number format."""

    def change(workbook):
        workbook.active["A1"].number_format = number_format

    row = f'<worksheet><sheetData><row r="1">{cell}</row></sheetData></worksheet>'
    return with_part(xlsx_of((1,), change=change), SHEET, lambda _: row)


def test_a_second_workbook_properties_element_leaves_the_1904_system_on(read):
    content = with_cell('<c r="A1" s="1"><v>44940</v></c>', "yyyy-mm-dd")
    both = b'<workbookPr date1904="1"/><x15:workbookPr xmlns:x15="urn:x"'
    content = replacing(content, "xl/workbook.xml", b"<bookViews", both + b"/><bookViews")
    assert read(content)[0] == [("2027-01-15",)]


@pytest.mark.parametrize("inside", ["<v>0</v><is><t>a</t></is>", "<is><t>a</t></is><v>0</v>"])
def test_an_inline_string_wins_over_a_value(read, inside):
    assert read(with_cell(f'<c t="inlineStr">{inside}</c>'))[0] == [("a",)]


@pytest.mark.parametrize("number_format", ["yyyy-mm-dd;;", "dd/mm/yyyy", '0;-0;""', "#"])
def test_a_lookup_of_an_empty_cell_is_empty_but_a_sum_that_was_never_made_is_not(
    read, number_format
):
    rows, remarks = read(with_cell('<c s="1"><f>F2</f><v>0</v></c>', number_format))
    assert (rows, "formula in A1" in remarks.notices[0]) == ([], True)
    rows, _ = read(with_cell('<c s="1"><f>F2+365</f><v>0</v></c>', number_format))
    assert "no saved value" in rows[0][0][1]


def test_xlsx_remarks_cross_the_pipe(tmp_path):
    def change(workbook):
        sheet, struck = workbook.active, InlineFont(strike=True)
        sheet.row_dimensions[2].hidden = True
        sheet.row_dimensions[3].height = 0.1
        sheet["A4"].font = Font(strike=True)
        sheet["B4"].font = Font(strike=False)
        sheet.merge_cells("A4:A5")
        sheet["B6"] = CellRichText(TextBlock(struck, ANN[1]))
        sheet["C6"] = CellRichText(TextBlock(struck, "old.example"), " new.example")
        sheet.merge_cells("A7:C7")
        sheet.conditional_formatting.add("A1", FormulaRule(["TRUE"], font=Font(strike=True)))

    (path := tmp_path / "file").write_bytes(xlsx_of(HEADER, *[ANN] * 6, change=change))
    with open_workbook(path, 60) as workbook:
        (rows,) = workbook.batches(0)
    remarks = workbook.remarks[0]
    assert (remarks.hidden, remarks.struck) == ({2, 3}, {4: [0], 5: [0], 6: [1]})
    assert (rows[-1][1], remarks.spread(rows[-1])[1][2]) == ({0: ANN[0]}, ANN[0])
    assert "conditional formatting" in remarks.notices[0]
    assert "Part of the text in C6" in remarks.notices[1]


def test_a_shared_string_may_be_struck_out_by_its_own_font(read):
    old = b"<t>sub.example.com</t>"
    new = b"<r><rPr><strike/></rPr>%s</r>" % old
    assert read(replacing(CLEAN, "xl/sharedStrings.xml", old, new))[1].struck == {3: [2]}


@pytest.mark.parametrize(
    "odd",
    [
        "",
        '<row r="{0}" hidden="1"><c r="A{0}" t="s"><v>3</v></c><c r="B{0}"><v>7</v></c></row>',
        '<row r="{0}"><c r="A{0}" t="s"><v>3</v></c></row>',
        '<row r="{0}"><c r="A{0}" t="s"><v>3</v></c><c r="B{0}"><v>0</v></c></row>',
        '<row r="{0}"/>',
        '<row r="{0}"><c r="A{0}" t="inlineStr"><is><t>ö &amp; _x0041_</t></is></c></row>',
    ],
)
def test_rows_that_skip_the_parser_are_read_as_it_reads_them(read, odd):
    usual = '<row r="{0}"><c r="A{0}" t="s"><v>{1}</v></c><c r="B{0}"><v>{0}.5</v></c></row>'
    rows = "".join((odd if n == 1200 else usual).format(n, n % 5) for n in range(1, 2600))

    def sheet(start):
        xml = f"<worksheet>{start}<sheetData>{rows}</sheetData></worksheet>"
        return with_part(CLEAN, SHEET, lambda _: xml)

    quickly = read(sheet(""))
    assert quickly[0][-1] == ("123456789012", "2599.5")
    assert quickly == read(sheet("<!-- Only the parser reads on from a comment. -->"))


def test_xls_remarks(read):
    workbook, content = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("People")
    sheet.write_merge(0, 0, 0, 2, "Title")
    sheet.write(1, 0, "hidden")
    sheet.row(1).hidden = True
    sheet.write(2, 1, "struck", xlwt.easyxf("font: struck_out on"))
    sheet.write(2, 2, 0, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    sheet.write_rich_text(3, 0, ["new ", ("old", xlwt.easyfont("struck_out on"))])
    workbook.save(content)

    rows, remarks = read(content.getvalue())
    assert (remarks.hidden, remarks.struck, remarks.merged_across) == ({2}, {3: [1]}, {1: [(0, 2)]})
    assert (rows[2], "A4 is struck" in remarks.notices[0]) == (("struck",), True)


def test_ods_remarks(read):
    styles = (
        '<style:style style:name="gone"><style:text-properties '
        'style:text-line-through-style="solid"/></style:style><style:style style:name="flat">'
        '<style:table-row-properties style:row-height="0in"/></style:style>'
    )
    rows = [
        ('table:visibility="filter" table:number-rows-repeated="2"', ods_cell("filtered")),
        ('table:style-name="flat"', ods_cell("flat")),
        ("", ods_cell("struck", 'table:style-name="gone" table:number-columns-spanned="3"')),
        ("", ods_cell('new <text:span text:style-name="gone">old</text:span>')),
        ("", ods_cell("30.12.99", 'table:formula="of:=[.F2]" office:date-value="1899-12-30"')),
    ]
    xml = "".join(f"<table:table-row {row}>{cell}</table:table-row>" for row, cell in rows)
    body = b"<office:body>"
    found, remarks = read(replacing(ods_with(xml), "content.xml", body, styles.encode() + body))
    assert (remarks.hidden, remarks.struck) == ({5, 6, 7}, {8: [0]})
    assert (remarks.merged_across, found[-1]) == ({8: [(0, 2)]}, ("new old",))
    assert "A9 is struck" in remarks.notices[0]


NAMED = [(*HEADER, "name"), (*ANN, "Doe, Ann"), (*BOB, "Bob")]
LINES = [";".join(row) for row in NAMED]
QUOTED = [",".join(NAMED[0]), ",".join(ANN) + ',"Doe, Ann"', ",".join(NAMED[2])]


@pytest.mark.parametrize(
    "content",
    [
        xlsx_of(*[(line,) for line in QUOTED]),
        xlsx_of(*[line.split(",") for line in LINES]),
        f"{LINES[0]},\n{LINES[1]}\n{LINES[2]},\n".encode(),
        "".join('"{}"\n'.format(line.replace('"', '""')) for line in QUOTED).encode(),
        '{}\n"{}"\n{}\n'.format(QUOTED[0], QUOTED[1].replace('"', '""'), QUOTED[2]).encode(),
        "".join(f"{line};\n" for line in QUOTED).encode(),
    ],
    ids=["column A", "cut at commas", "cut and padded", "all quoted", "one quoted", "padded"],
)
def test_a_csv_that_was_opened_with_the_wrong_separator_is_split_again(read, content):
    assert read(content)[0] == NAMED


@pytest.mark.parametrize(
    "rows",
    [
        [("Email",), (f"Doe, Ann <{ANN[0]}>",), (f"Roe, Bob <{BOB[0]}>",)],
        [("Access, 2027",), ("Doe, Ann", *ANN), ("Roe, Bob", *BOB)],
        [(ANN[0], f"{ANN[1]},{BOB[1]},{CAT[1]}"), (BOB[0], f"{ANN[1]},{BOB[1]},{CAT[1]}")],
    ],
)
def test_commas_in_an_ordinary_sheet_split_nothing(read, rows):
    assert read(xlsx_of(*rows))[0] == rows


def test_ditto_marks_that_swallow_a_row_are_noticed_and_a_note_of_two_lines_is_not(read):
    header = (*HEADER, "note")
    rows, remarks = read(csv_of((*ANN, '"'), (*BOB, '"'), (*CAT, "x"), header=header))
    assert [row[0] for row in rows[1:]] == [ANN[0], CAT[0]]
    assert "row 2" in remarks.notices[0] and BOB[0] in remarks.notices[0]
    assert read(csv_of((*ANN, '"one, two, three,\nfour, five"'), header=header))[1].notices == []
