from collections.abc import Callable

from allauth.mfa.models import Authenticator
from django.db import transaction

from common.secrets import encryption
from tenants.access.actor import Actor
from tenants.access.escalation import require_authority_over
from tenants.models import User
from tenants.services import audit, sessions

SET_IT_UP = "Two-factor authentication is required. Sign in with a browser to set it up."
_ENCRYPTED = ("secret", "seed")


def is_required(actor: Actor) -> bool:
    """By the person's own client, or by one in which they hold a role."""
    return actor.person.client.require_mfa or any(grant.needs_mfa for grant in actor.grants)


@transaction.atomic
def reset(actor: Actor, user: User) -> None:
    """For someone who has lost both their authenticator and their recovery codes."""
    actor.require("user.write", user)
    actor.decide(
        actor.user != user,
        "self",
        user,
        "Manage your own two-factor authentication under “Two-factor”.",
    )
    require_authority_over(actor, user)
    Authenticator.objects.filter(user=user).delete()
    sessions.end_others(actor, user, keep=None)
    audit.record(actor, "user.mfa_reset", user, severity=audit.CRITICAL)
    user.refresh_from_db()


def _values(limit: int | None = None) -> list[str]:
    stored = Authenticator.objects.values_list("data", flat=True)[:limit]
    return [data[name] for data in stored for name in _ENCRYPTED if name in data]


def _rewrite(change: Callable[[str], str]) -> int:
    pks = list(Authenticator.objects.values_list("pk", flat=True))
    for pk in pks:
        with transaction.atomic():
            for each in Authenticator.objects.select_for_update().filter(pk=pk):
                each.data.update({k: change(v) for k, v in each.data.items() if k in _ENCRYPTED})
                each.save(update_fields=["data"])
    return len(pks)


SECRETS = encryption.SecretStore("MFA secrets", _values, _rewrite)
