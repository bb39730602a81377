"""What the apps above add to this one. Each fills these in `ready()`, in its apps.py."""

from collections.abc import Callable
from uuid import UUID

# Each says whether a client has work queued that may raise more alerts. They then wait for it.
MORE_TO_COME: list[Callable[[UUID], bool]] = []

# By topic. Given the IDs that its alerts name, each gives a line for those that are still trouble.
STILL_TROUBLE: dict[str, Callable[[list[str]], list[str]]] = {}

# Given a client's ID, gives a function that adds its accounts' names to the IDs in a line of text.
account_namer: Callable[[UUID], Callable[[str], str]]
