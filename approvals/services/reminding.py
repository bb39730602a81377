"""Tells people that their access is about to end, whichever kind of mapping gives it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from django.db.models import QuerySet
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone

from accounts.services.names import AccountNames
from mappings.models import GroupMapping, UserMapping
from notifications.services import outbox
from reviews.directory import Directory
from reviews.intended import takes_over
from tenants.models import Client, User

Mapping = UserMapping | GroupMapping

TOPIC = "access.ending"
NOTICE = timedelta(days=7)
# Requested access is often short. Its reminder comes when this share of its time is left.
_LAST_PART = 0.25
# With less left than this, it would come too late to act on.
_LEAST_LEFT = timedelta(minutes=5)
_MOST_SHOWN = 50


def remind() -> None:
    for client in Client.objects.filter(status=Client.Status.ACTIVE):
        with timezone.override(client.zone):
            _remind_people_of(client)


def _remind_people_of(client: Client) -> None:
    people = User.objects.filter(client=client, status=User.Status.ACTIVE)
    for occasion, by_email in _ending(client, people).items():
        untold = people.exclude(pk__in=outbox.told(client.pk, TOPIC, occasion))
        emails = by_email.keys() & set(untold.values_list("email", flat=True))
        for email, lost in _uncovered(client, {each: by_email[each] for each in emails}):
            context = {
                "mappings": _with_accounts(client, lost[:_MOST_SHOWN]),
                "more": len(lost[_MOST_SHOWN:]),
            }
            outbox.tell(
                people.filter(email=email),
                client.pk,
                TOPIC,
                "Your access is about to end",
                render_to_string("notifications/ending.txt", context),
                path=reverse("admin:index"),
                once=occasion,
            )


def _with_accounts(client: Client, mappings: list[Mapping]) -> list[tuple[Mapping, str]]:
    names = AccountNames.for_client(client.pk)
    return [(each, names.label(each.aws_account_id)) for each in mappings]


def _ending(client: Client, people: QuerySet[User]) -> dict[str, dict[str, list[Mapping]]]:
    """By occasion, then by email. All of a person's standing access that ends on one day is one."""
    last_day = timezone.localdate() + NOTICE
    midnight = timezone.make_aware(datetime.combine(last_day, datetime.max.time()))
    soon = {"client": client, "valid_to__lte": midnight}
    own = UserMapping.objects.in_force().filter(email__in=people.values("email"), **soon)
    of_groups = GroupMapping.objects.in_force().filter(**soon)
    found: dict[str, dict[str, list[Mapping]]] = defaultdict(lambda: defaultdict(list))
    for email, mapping in _holders(client, own, of_groups):
        if occasion := _occasion(mapping):
            found[occasion][email].append(mapping)
    return found


def _occasion(mapping: Mapping) -> str:
    """Empty if it is too early to tell, or too late."""
    assert mapping.valid_to
    if mapping.source != mapping.Source.REQUEST:
        return timezone.localdate(mapping.valid_to).isoformat()
    length = mapping.valid_to - (mapping.valid_from or mapping.created_at)
    is_due = _LEAST_LEFT <= mapping.valid_to - timezone.now() <= length * _LAST_PART
    return mapping.valid_to.isoformat() if is_due else ""


def _uncovered(
    client: Client, ending: dict[str, list[Mapping]]
) -> Iterator[tuple[str, list[Mapping]]]:
    """Each person with the mappings that nothing takes over from."""
    if not ending:
        return
    accounts = {mapping.aws_account_id for each in ending.values() for mapping in each}
    there = {"client": client, "aws_account_id__in": accounts}
    own = UserMapping.objects.unexpired().filter(email__in=ending, **there)
    held = defaultdict(list)
    for email, each in _holders(client, own, GroupMapping.objects.unexpired().filter(**there)):
        held[email, each.aws_account_id].append(each)
    for email, mappings in ending.items():
        lost = [
            mapping
            for mapping in mappings
            if not _is_taken_over(mapping, held[email, mapping.aws_account_id])
        ]
        if lost:
            yield email, lost


def _is_taken_over(mapping: Mapping, others: list[Mapping]) -> bool:
    assert mapping.valid_to
    return any(takes_over(each, mapping.level, mapping.valid_to) for each in others)


def _holders(
    client: Client, own: Iterable[UserMapping], of_groups: Iterable[GroupMapping]
) -> Iterator[tuple[str, Mapping]]:
    yield from ((each.email, each) for each in own)
    if groups := list(of_groups):
        directory = Directory(client.pk, {each.group for each in groups})
        for each in groups:
            members = directory.members(each.group, each.aws_account_id) or ()
            yield from ((member.email, each) for member in members)
