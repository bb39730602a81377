"""Finds groups: those that were read, and those that only a mapping names."""

from mappings.models import GroupMapping
from reviews.services.search import things
from reviews.services.search.matching import Hit, Query
from tenants.access.actor import Actor
from tenants.site import admin_url


def find(actor: Actor, query: Query) -> list[Hit]:
    hits = things.find(things.GROUPS, actor, query)
    listed = {hit.name.casefold() for hit in hits if hit.detail.startswith(things.SSO_GROUP)}
    mappings = actor.visible(GroupMapping).filter(query.within(["group"]), deleted_at=None)
    names = mappings.values_list("group", flat=True).distinct()
    for name in query.best(names, ["group"], "group"):
        if name.casefold() not in listed:
            listed.add(name.casefold())
            url = admin_url(GroupMapping, q=name)
            hits.append(Hit(name, query.equals(name), "Group in a mapping", url=url))
    return hits
