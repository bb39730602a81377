"""Collects a sheet's invalid rows: the first for showing, and all for a workbook to mend."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any, Self

from common.sheets.columns import Layout
from common.sheets.formats.base import Cell, column_letters
from common.sheets.values import shown
from common.sheets.writing import xlsx_chunks

MOST_SHOWN = 1000


class Rejects:
    def __init__(self, widths: Mapping[str, int]) -> None:
        self.widths = widths
        self.count = 0
        self.errors: list[dict[str, Any]] = []
        self._all_shown = True

    def __enter__(self) -> Self:
        self._spool = tempfile.TemporaryFile("w+")
        return self

    def __exit__(self, *exception: object) -> None:
        self._spool.close()

    def add(
        self, row: int, cells: Mapping[str, Cell], problems: Mapping[str, str], layout: Layout
    ) -> None:
        self.count += 1
        for key, message in problems.items():
            if len(self.errors) == MOST_SHOWN:
                self._all_shown = False
                break
            place = f"{column_letters(layout.columns[key])}{row}" if key in layout.columns else ""
            value = shown(cells[key])[:300]
            self.errors.append(
                {"row": row, "column": key, "cell": place, "value": value, "message": message}
            )
        values = [shown(cells[key]) for key in self.widths]
        print(json.dumps([*values, str(row), ". ".join(problems.values())]), file=self._spool)

    def notices(self) -> list[str]:
        more = f"The first {MOST_SHOWN:,} errors are listed. The report has every invalid row."
        return [] if self._all_shown else [more]

    def workbook(self) -> Iterator[bytes]:
        """The rows under the usual headings, so that it can be uploaded once mended."""
        self._spool.seek(0)
        widths = {**self.widths, "original_row": 13, "problem": 90}
        return xlsx_chunks("Invalid rows", widths, map(json.loads, self._spool))
