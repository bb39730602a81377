"""Suggests owners for unlinked IAM users. Nothing follows from one until an admin confirms it."""

import re
from collections import defaultdict
from collections.abc import Iterator

from common.validators import EMAIL, lower
from iam.models import SsoUser
from mappings.models import UserMapping
from reviews.models import UserLink
from reviews.services.linking import Proposal, mirrored_users
from tenants.access.actor import Actor
from tenants.models import Client, User

_SAME_NAME = "An IAM user of this name is linked so elsewhere."
_ADDRESS = "The name is the first part of this address."
_DIRECTORY = "It is their name in Identity Center."
_PART = "The name could be short for this address."


def suggest(actor: Actor) -> list[Proposal]:
    actor.require_somewhere("review.write")
    return [each for client in actor.clients("review.write") for each in _in(actor, client)]


def _in(actor: Actor, client: Client) -> Iterator[Proposal]:
    unlinked = mirrored_users(actor, [client]).filter(email="", link=None)
    rows = unlinked.order_by("key", "store__account_id")
    clues = _clues(actor, client)
    for pk, name, account, tags in rows.values_list("pk", "name", "store__account_id", "tags"):
        found = {reason: owners.get(_plain(name), set()) for reason, owners in clues.items()}
        tagged = {lower(each) for each in tags.values() if EMAIL.fullmatch(lower(each))}
        strong = [(reason, owners) for reason, owners in found.items() if reason != _PART]
        # A tag such as CreatedBy may well name someone else.
        weak = [("One of its tags has this address.", tagged), (_PART, found[_PART])]
        for tier in (strong, weak):
            if emails := {email for _, owners in tier for email in owners}:
                if len(emails) == 1:
                    reason = next(reason for reason, owners in tier if owners)
                    yield Proposal(pk, name, account, emails.pop(), reason, tier is weak, client.pk)
                break


def _clues(actor: Actor, client: Client) -> dict[str, dict[str, set[str]]]:
    """For each reason, the addresses that it offers for a name. "" is a service account."""
    clues: dict[str, dict[str, set[str]]] = {
        reason: defaultdict(set) for reason in (_SAME_NAME, _ADDRESS, _DIRECTORY, _PART)
    }
    tagged = mirrored_users(actor, [client]).filter(link=None).exclude(email="")
    linked = actor.visible(UserLink).filter(client=client).exclude(user=None)
    owned = [*tagged.values_list("name", "email"), *linked.values_list("user__name", "email")]
    for name, email in owned:
        clues[_SAME_NAME][_plain(name)].add(email)
    people = actor.visible(SsoUser).filter(store__client=client).exclude(email="")
    addresses = {email for _, email in owned if email}
    for name, display_name, email in people.values_list("name", "display_name", "email"):
        addresses.add(email)
        for each in filter(None, map(_plain, (name, display_name))):
            clues[_DIRECTORY][each].add(email)
    for known in (actor.visible(UserMapping), actor.visible(User)):
        emails = known.filter(client=client).order_by().values_list("email", flat=True)
        addresses.update(emails.distinct())
    for email in addresses:
        local = email.partition("@")[0]
        clues[_ADDRESS][_plain(local)].add(email)
        if len(words := re.findall(r"[^\W_]+", local)) > 1:
            first, last = words[0], words[-1]
            for short in (first, first[0] + last, first + last[0]):
                clues[_PART][short].add(email)
    return clues


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
