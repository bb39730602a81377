"""Says which of the matrix's filters name something that does not exist."""

from collections.abc import Iterator

from common.text import some
from reviews.services.matrix import Matrix

_ONLY_IDENTITY_CENTER = "This filter takes Identity Center's groups as last read, not IAM groups."


def misses(matrix: Matrix) -> Iterator[str]:
    filters, people = matrix.filters, matrix.people
    if filters.account and not matrix.accounts:
        yield f"No account has “{filters.account}” in its name or ID."
    if filters.group and (miss := _miss("group", filters.group, people.groups())):
        yield f"{miss} {_ONLY_IDENTITY_CENTER}"
    if filters.department and (
        miss := _miss("department", filters.department, people.departments())
    ):
        yield miss
    if filters.domain and not people.has_domain(filters.domain):
        yield f"No mapping or address has the domain “{filters.domain}”."


def _miss(noun: str, typed: str, names: list[str]) -> str:
    if typed.casefold() in map(str.casefold, names):
        return ""
    near = [f"“{each}”" for each in names if typed.casefold() in each.casefold()]
    advice = f" Type the whole name: {some(near)}." if near else ""
    return f"No {noun} is named “{typed}”.{advice}"
