"""Serializers that do not pass over a mistyped field in silence."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, ClassVar

from rest_framework import serializers

from common.text import printable

# Likely guesses that are spelt too differently from the real name to be found by likeness.
_GUESSES = {"due_date": "due_on", "due": "due_on", "accounts": "account_ids"}


class SpellCheckedSerializer(serializers.Serializer):
    # A name that is close to a real one is always refused. Scripts may send other extras.
    allows_extras: ClassVar[bool] = True

    def to_internal_value(self, data: Any) -> Any:
        given = data if isinstance(data, Mapping) else ()
        unknown = (e for e in given if e not in self.fields and e != "csrfmiddlewaretoken")
        if errors := {printable(e): [why] for e in unknown if (why := self._objection(e))}:
            raise serializers.ValidationError(errors)
        return super().to_internal_value(data)

    def _objection(self, name: str) -> str:
        real = [each for each, field in self.fields.items() if not field.read_only]
        guesses = [guess for guess, meant in _GUESSES.items() if meant in real]
        if close := get_close_matches(name.lower(), [*real, *guesses], n=1, cutoff=0.8):
            return f"There is no such field. Did you mean {_GUESSES.get(close[0], close[0])}?"
        return "" if self.allows_extras else f"There is no such field. Use {' or '.join(real)}."


class StrictSerializer(SpellCheckedSerializer):
    allows_extras = False
