"""Reads the accounts that a cell of a mapping sheet gives."""

import re
import uuid
from functools import cached_property

from django.core.exceptions import ValidationError

from common import validators
from common.sheets import account_cells, values
from common.sheets.account_cells import Mention
from common.sheets.formats.base import Cell
from common.sheets.words import folded
from common.sheets.zeros import AccountIdReader
from common.text import some
from mappings.models import UserMapping
from mappings.services.account_names import AccountsByName
from mappings.services.known import known_levels

# An account's ID, and the level if a role's ARN gave one.
AccountAndLevel = tuple[str, str]

_NUMBER = re.compile(r"[^A-Za-z]*|[0-9.,]+[eE][+-]?[0-9]+")
# Unlike "Billing" or "Audit", these are never an account's name.
_ONLY_A_LEVEL = re.compile(r"(read ?(only|write)|view ?only|power ?user|administrator) ?(access)?")
_MOST_REMEMBERED = 10_000


class AccountReader:
    def __init__(self, client_id: uuid.UUID, restore_zeros: bool) -> None:
        self.client_id = client_id
        self.names = AccountsByName(client_id)
        self.ids = AccountIdReader(restore_zeros, self._is_known)
        # The ID of the first account that was given by name.
        self.first_named: str | None = None
        # The first text beside a registered account's ID that is not its name, and that ID.
        self.first_note: tuple[str, str] | None = None
        self._known = dict.fromkeys(self.names.ids, True)
        self.remembered: dict[Cell, list[AccountAndLevel]] = {}

    def read(self, cell: Cell) -> list[AccountAndLevel]:
        if found := self.remembered.get(cell):
            return found
        padded = self.ids.padded
        found = self._read(cell)
        # Restored zeros are counted row by row, so such a cell is read each time.
        if self.ids.padded == padded and len(self.remembered) < _MOST_REMEMBERED:
            self.remembered[cell] = found
        return found

    def _read(self, cell: Cell) -> list[AccountAndLevel]:
        try:
            return [(self.ids.read(cell), "")]
        except values.LostZeros:
            raise
        except ValidationError:
            written = values.listed_text(cell)
            if self.names.ids_of(written):
                return [(self._named(written), "")]
            mentions = account_cells.mentions(written)
            if _NUMBER.fullmatch(written) and not any(each.digits for each in mentions):
                raise
        if not mentions:
            raise ValidationError(validators.ACCOUNT_ID_REQUIRED)
        return list(dict.fromkeys((self._id_of(each), each.level) for each in mentions))

    def _id_of(self, mention: Mention) -> str:
        if not mention.digits:
            is_id = _NUMBER.fullmatch(mention.name) and not self.names.ids_of(mention.name)
            return self.ids.read(mention.name) if is_id else self._named(mention.name)
        account_id = self.ids.read(mention.digits)
        # A name such as "prod" may be given to several accounts, so an unregistered ID may bear it.
        named = self.names.ids_of(mention.name)
        if named and account_id in self.names.ids - named:
            raise ValidationError(
                f"“{mention.name[:80]}” is the name of {some(sorted(named))}, not of {account_id}"
            )
        if mention.name and account_id not in named:
            self._check_note(mention.name, account_id)
        return account_id

    def _check_note(self, note: str, account_id: str) -> None:
        """Passing over a level beside an ID would allow any level."""
        is_registered = account_id in self.names.ids
        if _ONLY_A_LEVEL.fullmatch(folded(note)) or (
            is_registered and note.lower() in self._levels
        ):
            raise ValidationError(
                f"“{note[:80]}” beside {account_id} looks like a level. Give levels a column of "
                "their own, with a row for each account"
            )
        if is_registered:
            self.first_note = self.first_note or (note[:80], account_id)

    @cached_property
    def _levels(self) -> set[str]:
        return known_levels(self.client_id)

    def _named(self, name: str) -> str:
        found = sorted(self.names.ids_of(name))
        if not found and 2 * sum(map(str.isdigit, name)) > len(name):
            # Mostly digits, so a mistyped ID rather than a name.
            raise ValidationError(validators.ACCOUNT_ID_DIGITS)
        if not found:
            raise ValidationError(
                f"{validators.ACCOUNT_ID_DIGITS}, and no registered account is named “{name[:80]}”"
            )
        if len(found) > 1:
            raise ValidationError(
                f"Several accounts are named “{name[:80]}”: {some(found)}. Write the ID"
            )
        self.first_named = self.first_named or found[0]
        return found[0]

    def _is_known(self, account_id: str) -> bool:
        if account_id not in self._known:
            mappings = UserMapping.objects.live().filter(client=self.client_id)
            self._known[account_id] = mappings.filter(aws_account_id=account_id).exists()
        return self._known[account_id]
