"""The one search box. It finds only what the actor may see."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from django.core.exceptions import ValidationError

from common.validators import validate_search
from reviews.services.search import accounts, arns, groups, people, things
from reviews.services.search.matching import Hit, Query
from tenants.access.actor import Actor

# As long as an ARN can be.
LONGEST = 2048
FEW, MANY = 8, 200

KINDS: dict[str, tuple[str, Callable[[Actor, Query], list[Hit]]]] = {
    "people": ("People", people.find),
    "accounts": ("Accounts", accounts.find),
    "groups": ("Groups", groups.find),
    "roles": ("Roles and permission sets", partial(things.find, things.ROLES)),
    "users": ("IAM users", partial(things.find, things.USERS)),
    "servers": ("Servers", partial(things.find, things.SERVERS)),
    "policies": ("Policies", partial(things.find, things.POLICIES)),
}


class Section(NamedTuple):
    kind: str
    title: str
    hits: list[Hit]
    has_more: bool = False


class Results(NamedTuple):
    sections: list[Section]
    # The one thing that the text names, if it leaves no doubt.
    answer: Hit | None = None
    notice: str = ""


def search(actor: Actor, text: str, kind: str = "") -> Results:
    """A few of each kind, or many of one."""
    if len(text) > LONGEST:
        raise ValidationError(f"Search for at most {LONGEST:,} characters.")
    validate_search(text)
    query = Query(text, MANY if kind else FEW)
    if not query.words:
        return Results([])
    if kind:
        return Results(_sections(actor, query, [kind]))
    return _identified(actor, query) or _matching(actor, query)


def _identified(actor: Actor, query: Query) -> Results | None:
    """For a whole address, account ID or ARN that is known."""
    if query.email or query.account_id:
        find = people.find if query.email else accounts.find
        hit = next((each for each in find(actor, query) if each.is_exact), None)
        return Results([], hit) if hit else None
    if not (arn := arns.parse(query.text)):
        return None
    if hits := arns.find(actor, arn):
        return Results([Section("", "With this ARN", hits)], hits[0] if len(hits) == 1 else None)
    owner = Query(arn.account_id, 1)
    if owner.account_id and (hits := accounts.find(actor, owner)):
        notice = f"Nothing that you may see has the ARN {arn.text}. This is its account."
        return Results([], hits[0], "" if arn.resource == "root" else notice)
    return None


def _matching(actor: Actor, query: Query) -> Results:
    sections = _sections(actor, query, list(KINDS))
    sections.sort(key=lambda section: not section.hits[0].is_exact)
    hits = [hit for section in sections for hit in section.hits]
    return Results(sections, hits[0] if len(hits) == 1 and hits[0].is_exact else None)


def _sections(actor: Actor, query: Query, kinds: list[str]) -> list[Section]:
    sections = []
    for kind in kinds:
        title, find = KINDS[kind]
        hits = sorted(find(actor, query), key=lambda hit: not hit.is_exact)
        if hits:
            sections.append(Section(kind, title, hits[: query.most], len(hits) > query.most))
    return sections
