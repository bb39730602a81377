"""A cell of the matrix, in the words and shapes that the page and the workbook share."""

import re
from typing import NamedTuple
from uuid import UUID

from reviews.models.matrix import CellState, Comparison


class Key(NamedTuple):
    """An entry of the legend."""

    mark: str
    label: str
    meaning: str


def _key(state: CellState, mark: str, meaning: str) -> tuple[str, Key]:
    return state.value, Key(mark, state.label, meaning)


LEGEND = dict(
    [
        _key(CellState.INTENDED_AND_HELD, "●", "AWS gives what the mappings say."),
        _key(
            CellState.HELD_ONLY,
            "▲",
            "AWS gives access, and no mapping is in force, or it was revoked, or the person is "
            "disabled.",
        ),
        _key(CellState.WRONG_LEVEL, "◆", "AWS gives a level that none of their mappings names."),
        _key(CellState.INTENDED_ONLY, "○", "A mapping is in force, and AWS does not give it."),
        _key(CellState.UNKNOWN, "?", "Something could not be read, so it cannot be compared."),
    ]
)
_NOTES = {
    "disabled_with_access": "disabled",
    "revoked_access": "revoked",
    "expired_mapping": "expired",
}


def as_intended(lines: str) -> list[str]:
    return [level or "Any level" for level in lines.splitlines()]


def as_held(lines: str) -> list[str]:
    return [level or "IAM user" for level in lines.splitlines()]


class Cell(NamedTuple):
    client_id: UUID
    email: str
    account_id: str
    says: Comparison
    # Whether it is a difference whose findings are all accepted.
    is_accepted: bool

    @property
    def key(self) -> Key:
        return LEGEND[self.says.state]

    @property
    def levels(self) -> list[str]:
        """Those that its state is about."""
        says = self.says
        if says.state == CellState.INTENDED_ONLY:
            return as_intended(says.missing)
        return as_held(says.surplus or says.held or says.last_known) or as_intended(says.intended)

    @property
    def levels_in_words(self) -> list[list[str]]:
        """So that a narrow column can break AdministratorAccess between its words."""
        return [re.split("(?<=[a-z_])(?=[A-Z])", each) for each in self.levels]

    @property
    def note(self) -> str:
        """A few words to stand under the levels."""
        says, notes = self.says, []
        if says.kind in _NOTES:
            notes.append(_NOTES[says.kind])
        elif says.state == CellState.WRONG_LEVEL:
            notes.append(f"mapped: {', '.join(as_intended(says.intended))}")
        elif says.state == CellState.INTENDED_ONLY and says.held:
            notes.append(f"has {', '.join(as_held(says.held))}")
        return ", ".join(["accepted", *notes] if self.is_accepted else notes)

    @property
    def description(self) -> str:
        """All that it says, for someone who cannot see its mark."""
        says, remarks = self.says, [_NOTES[self.says.kind]] if self.says.kind in _NOTES else []
        if self.is_accepted:
            remarks.append("accepted")
        lists = {
            "Intended": as_intended(says.intended),
            "Held": as_held(says.held),
            "Last known": as_held(says.last_known),
        }
        sentences = [
            ", ".join([self.key.label, *remarks]),
            *(f"{name}: {', '.join(levels)}" for name, levels in lists.items() if levels),
        ]
        return f"{'. '.join(sentences)}."
