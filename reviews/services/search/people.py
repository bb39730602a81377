"""Finds people, with or without a login, by address or name."""

from collections.abc import Iterator
from typing import Any

from django.db.models import F, QuerySet, Value
from django.db.models.functions import Concat, Trim

from iam.models import IamUser, SsoUser
from mappings.models import UserMapping
from reviews.models import ProviderAssignment, UserLink
from reviews.services.search.matching import Hit, Query
from tenants.access.actor import Actor
from tenants.models import User

_ADDRESSED: list[Any] = [UserMapping, IamUser, UserLink, ProviderAssignment]


def find(actor: Actor, query: Query) -> list[Hit]:
    names: dict[str, str] = {}
    for email, name in _matches(actor, query):
        names[email] = names.get(email) or name
    hits = [
        Hit(email, query.equals(email, name), name, email=email) for email, name in names.items()
    ]
    return sorted(hits, key=lambda hit: (not hit.name.startswith(query.text.lower()), hit.name))


def _matches(actor: Actor, query: Query) -> Iterator[tuple[str, str]]:
    logins = actor.visible(User) | User.objects.filter(pk=actor.person.pk)
    named = [
        logins.annotate(full_name=Trim(Concat("first_name", Value(" "), "last_name"))),
        _reviewed(actor, SsoUser).annotate(full_name=F("display_name")),
    ]
    fields = ["email", "full_name"]
    for rows in named:
        found = rows.filter(query.within(fields)).values_list(*fields)
        yield from query.best(found, fields, "email")
    for model in _ADDRESSED:
        emails = _reviewed(actor, model).filter(query.within(["email"]))
        emails = emails.values_list("email", flat=True).distinct()
        yield from ((email, "") for email in query.best(emails, ["email"], "email"))


def _reviewed(actor: Actor, model: Any) -> QuerySet[Any]:
    """Someone who may read IAM may not, for that alone, look into the people behind it."""
    reviewed = {f"{model.access.client}__in": actor.clients("review.read")}
    return actor.visible(model).filter(**reviewed).exclude(email="")
