"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from collections.abc import Callable
from uuid import UUID

# Called with a mirror's client, in the transaction that stored a sync or an import.
AFTER_READING: list[Callable[[UUID], None]] = []
