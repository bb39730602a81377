"""Excel 97-2003 workbooks."""

import io
from collections.abc import Iterator

import xlrd

from common.sheets.formats.base import PASSWORD, Cell, Row, SheetError, error_cell, fill_merged
from common.sheets.formats.numbers import GENERAL, number_format, number_text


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

    def count(self, sheet: int) -> int:
        table = self.book.sheet_by_index(sheet)
        return sum(any(value != "" for value in table.row_values(i)) for i in range(table.nrows))

    def rows(self, sheet: int) -> Iterator[Row]:
        table = self.book.sheet_by_index(sheet)
        merges = [(top + 1, bottom, left) for top, bottom, left, _ in table.merged_cells]
        rows = (
            (number, {i: self._cell(cell) for i, cell in enumerate(row) if cell.value != ""})
            for number, row in enumerate(table.get_rows(), 1)
        )
        return fill_merged((row for row in rows if row[1]), merges)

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
        return number_text(float(cell.value), shown_as, bool(self.book.datemode))
