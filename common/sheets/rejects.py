"""Collects a sheet's invalid rows: the first for showing, and all for a workbook to mend."""

import json
import tempfile
from bisect import bisect
from collections.abc import Iterator, Mapping
from typing import Any, Self

from common.sheets.formats.base import Cell
from common.sheets.values import shown
from common.sheets.writing import xlsx_chunks

MOST_SHOWN = 1000


class Rejects:
    def __init__(self, widths: Mapping[str, int]) -> None:
        self.widths = widths
        self.count = 0
        self.errors: list[dict[str, Any]] = []
        self._all_shown = True
        self._sheets: dict[str, int] = {}
        self._order: list[tuple[int, int]] = []

    def __enter__(self) -> Self:
        self._spool = tempfile.TemporaryFile("w+")
        return self

    def __exit__(self, *exception: object) -> None:
        self._spool.close()

    def add(
        self,
        row: int,
        sheet: str,
        cells: Mapping[str, Cell],
        problems: Mapping[str, str],
        places: Mapping[str, str],
    ) -> None:
        """`sheet` is empty unless several are read. The mappings go by column key."""
        self.count += 1
        sheet_number = self._sheets.setdefault(sheet, len(self._sheets))
        for key, message in problems.items():
            if len(self.errors) == MOST_SHOWN:
                self._all_shown = False
                break
            value = shown(cells[key])[:300]
            error = {"row": row, "column": key, "cell": places[key], "value": value}
            # Rows can arrive out of order, as some wait for the order of dates to be settled.
            at = bisect(self._order, (sheet_number, row))
            self._order.insert(at, (sheet_number, row))
            self.errors.insert(at, {**error, "message": message})
        values = [shown(cells[key]) for key in self.widths]
        origin = f"{sheet}!{row}" if sheet else str(row)
        print(json.dumps([*values, origin, ". ".join(problems.values())]), file=self._spool)

    def notices(self) -> list[str]:
        more = f"The first {MOST_SHOWN:,} errors are listed. The report has every invalid row."
        return [] if self._all_shown else [more]

    def workbook(self) -> Iterator[bytes]:
        """The rows under the usual headings, so that it can be uploaded once mended."""
        self._spool.seek(0)
        widths = {**self.widths, "original_row": 13, "problem": 90}
        return xlsx_chunks("Invalid rows", widths, map(json.loads, self._spool))
