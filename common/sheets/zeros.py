"""Restores the leading zeros that a spreadsheet drops from an account ID."""

from collections.abc import Callable

from common.sheets import values
from common.sheets.formats.base import Cell


class AccountIdReader:
    """Pads a short ID if the user asked for that, or if the full ID is already known."""

    def __init__(self, restore_zeros: bool, is_known: Callable[[str], bool]) -> None:
        self.restore_zeros, self.is_known = restore_zeros, is_known
        self.padded_on_request = self.padded_as_known = 0
        # Refused now, and accepted with `restore_zeros`.
        self.restorable = 0

    @property
    def padded(self) -> int:
        return self.padded_on_request + self.padded_as_known

    def read(self, cell: Cell) -> str:
        try:
            return values.account_id(cell)
        except values.LostZeros as short:
            if self.restore_zeros:
                self.padded_on_request += 1
            elif self.is_known(short.padded):
                self.padded_as_known += 1
            else:
                self.restorable += 1
                raise
            return short.padded
