from dataclasses import dataclass

from tenants.access.actor import Actor
from tenants.models import Record, Setting, User


@dataclass
class Resolution:
    winner: Setting
    # Values at other scopes: those above, which the winner overrides, and those beneath, which are
    # ignored because the winner cannot be overridden.
    overridden: list[Setting]
    ignored: list[Setting]


def resolve(actor: Actor, key: str, target: Record, user: User | None = None) -> Resolution | None:
    """The most specific value, unless one above it may not be overridden."""
    allowed = _is_own(actor, target, user) or actor.can("setting.read", target)
    actor.decide(allowed, "setting.read", target)
    line = lineage(key, target, user)
    if not line:
        return None
    at = next((at for at, each in enumerate(line) if not each.is_overridable), len(line) - 1)
    return Resolution(line[at], line[:at], line[at + 1 :])


def _is_own(actor: Actor, target: Record, user: User | None) -> bool:
    """Whether the actor asks about their own setting, in their client or a place they may see."""
    person = target if isinstance(target, User) else user
    if person is None or person != actor.user or not person.is_active:
        return False
    return target in (person, person.client) or actor.can(target.access.code("read"), target)


def lineage(key: str, target: Record, user: User | None = None) -> list[Setting]:
    """The key's values from the client down: client, project, building, user."""
    scope = target.scope
    person = target if isinstance(target, User) else user
    places = {**scope._asdict(), "user": person.pk if person else None}
    found = Setting.objects.filter(
        scope_type__in=places,
        scope_id__in=filter(None, places.values()),
        key=key,
        client=scope.client,
    )
    return sorted(found, key=lambda setting: list(places).index(setting.scope_type))
