"""Cells that are merged down, across, or both."""

from collections.abc import Iterable, Iterator

from common.sheets.formats.base import Row, fill_merged
from common.sheets.formats.remarks import Remarks

# First and last row, then first and last column.
Area = tuple[int, int, int, int]


def with_merges(rows: Iterator[Row], areas: list[Area], remarks: Remarks) -> Iterator[Row]:
    """The rows, with each merged value repeated downwards. `remarks` gets what spans columns."""
    if not areas:
        return rows
    downwards = [(top, bottom, left) for top, bottom, left, _ in areas if bottom > top]
    return _noted(fill_merged(rows, downwards), areas, remarks)


def _noted(rows: Iterable[Row], areas: list[Area], remarks: Remarks) -> Iterator[Row]:
    starts: dict[int, list[Area]] = {}
    for area in areas:
        starts.setdefault(area[0], []).append(area)
    # The last row and the columns of each merged cell in this row, and whether it is struck out.
    spanning: list[tuple[int, int, int, bool]] = []
    for number, cells in rows:
        spanning = [span for span in spanning if span[0] >= number]
        for _, bottom, left, right in starts.get(number, ()):
            if left in cells:
                spanning.append((bottom, left, right, left in remarks.struck.get(number, ())))
        for _, left, right, is_struck in spanning:
            if is_struck and left not in remarks.struck.setdefault(number, []):
                remarks.struck[number].append(left)
            if right > left:
                remarks.merged_across.setdefault(number, []).append((left, right))
                # A merge may cover old values, which nobody sees.
                cells = {i: cell for i, cell in cells.items() if not left < i <= right}
        yield number, cells
