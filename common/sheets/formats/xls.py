"""Excel 97-2003 workbooks."""

import io
from collections.abc import Iterator

import xlrd

from common.sheets.formats.base import PASSWORD, Cell, Row, SheetError, error_cell
from common.sheets.formats.merges import with_merges
from common.sheets.formats.numbers import GENERAL, number_format, number_text
from common.sheets.formats.remarks import Remarks


class XlsReader:
    def __init__(self, content: bytes) -> None:
        # A protected xlsx is wrapped in the same container as an xls.
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise SheetError(PASSWORD)
        try:
            self.book = xlrd.open_workbook(
                file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error):
                raise SheetError(PASSWORD) from None
            raise
        self.sheets = [(sheet.name, bool(sheet.visibility)) for sheet in self.book.sheets()]
        self.from_1904 = bool(self.book.datemode)

    def count(self, sheet: int) -> int:
        table = self.book.sheet_by_index(sheet)
        return sum(any(value != "" for value in table.row_values(i)) for i in range(table.nrows))

    def rows(self, sheet: int, remarks: Remarks | None = None) -> Iterator[Row]:
        table, remarks = self.book.sheet_by_index(sheet), remarks or Remarks()
        remarks.hidden_columns |= {i for i, about in table.colinfo_map.items() if about.hidden}
        areas = [(top + 1, end, left, after - 1) for top, end, left, after in table.merged_cells]
        return with_merges(self._rows(table, remarks), areas, remarks)

    def _rows(self, table: xlrd.sheet.Sheet, remarks: Remarks) -> Iterator[Row]:
        may_be_struck = any(font.struck_out for font in self.book.font_list)
        for index, row in enumerate(table.get_rows()):
            cells = {
                column: value
                for column, cell in enumerate(row)
                if cell.value != "" and (value := self._cell(cell))
            }
            if not cells:
                continue
            about = table.rowinfo_map.get(index)
            if about and (about.hidden or (about.height == 0 and not about.has_default_height)):
                remarks.hidden.add(index + 1)
            for column in cells if may_be_struck else ():
                runs = table.rich_text_runlist_map.get((index, column), [])
                remarks.strike(index + 1, column, self._strikes(row[column], runs))
            yield index + 1, cells

    def _strikes(self, cell: xlrd.sheet.Cell, runs: list[tuple[int, int]]) -> set[bool]:
        """`runs` has where each font starts. What comes before them is in the cell's own font."""
        fonts = dict([(0, self.book.xf_list[cell.xf_index].font_index), *runs])
        starts, text = list(fonts), str(cell.value)
        return {
            bool(self.book.font_list[fonts[start]].struck_out)
            for start, end in zip(starts, [*starts[1:], None], strict=True)
            if text[start:end].strip()
        }

    def _cell(self, cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return error_cell(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        if cell.ctype == xlrd.XL_CELL_TEXT:
            return cell.value
        key = self.book.xf_list[cell.xf_index].format_key
        known = self.book.format_map.get(key)
        shown_as = number_format(key, known.format_str) if known else GENERAL
        return number_text(float(cell.value), shown_as, self.from_1904)
