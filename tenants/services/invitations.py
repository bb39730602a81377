"""A one-time link with which a person sets their password, first or forgotten."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.core import signing
from django.core.exceptions import ValidationError
from django.core.mail import send_mail
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone
from django.utils.crypto import constant_time_compare, salted_hmac

from common.database.locks import lock
from tenants.access.actor import Actor, Refused
from tenants.access.escalation import require_authority_over
from tenants.models import User
from tenants.services import audit, sessions

log = logging.getLogger("accountsite.invitations")


@dataclass
class Invitation:
    emailed: bool
    # Given to the inviter only if it could not be emailed.
    link: str | None
    expires_at: datetime


def invite(actor: Actor, user: User, base_url: str) -> Invitation:
    """Any earlier link stops working."""
    _require_may_invite(actor, user)
    if not user.is_active:
        raise ValidationError(f"{user} is disabled, or their client is suspended.")
    with transaction.atomic():
        user.invited_by, user.invited_at = actor.person, timezone.now()
        user.save(update_fields=["invited_by", "invited_at"])
        audit.record(actor, "user.invited", user)
    key = signing.dumps([str(user.pk), _fingerprint(user)], salt="invitation")
    link = (settings.BASE_URL or base_url.rstrip("/")) + reverse("invitation", args=[key])
    expires_at = user.invited_at + timedelta(days=settings.INVITATION_DAYS)
    emailed = settings.EMAIL_IS_SET and _send(user, link, expires_at)
    return Invitation(emailed, None if emailed else link, expires_at)


def invited_by_key(key: str) -> User | None:
    try:
        pk, fingerprint = signing.loads(
            key, salt="invitation", max_age=timedelta(days=settings.INVITATION_DAYS)
        )
        user = User.objects.get(pk=pk)
        # Check the inviter again: they may have kept the link, and the person may since have gained
        # roles that the inviter does not hold.
        _require_may_invite(Actor(user.invited_by), user)
    except (signing.BadSignature, User.DoesNotExist, Refused):
        return None
    return (
        user if user.is_active and constant_time_compare(fingerprint, _fingerprint(user)) else None
    )


@transaction.atomic
def accept(actor: Actor, key: str, password: str) -> User:
    lock("access")
    if not (user := invited_by_key(key)):
        raise ValidationError("This link has just been used.")
    user.set_password(password)
    user.save(update_fields=["password", "password_last_changed_at"])
    sessions.end_others(actor, user, keep=None)
    audit.record(actor, "user.invitation_accepted", user)
    return user


def _require_may_invite(actor: Actor, user: User) -> None:
    actor.require("user.write", user)
    actor.decide(actor.user != user, "self", user, "Change your own password under “Password”.")
    require_authority_over(actor, user)


def _fingerprint(user: User) -> str:
    invited = user.invited_at.timestamp() if user.invited_at else ""
    state = f"{user.email} {user.password} {invited}"
    return salted_hmac("invitation", state, algorithm="sha256").hexdigest()[:32]


def _send(user: User, link: str, expires_at: datetime) -> bool:
    context = {"person": user, "link": link, "expires_at": expires_at}
    try:
        body = render_to_string("account/email/invitation.txt", context)
        send_mail("Set your password for Accountsite", body, None, [user.email])
    except OSError:
        log.exception("An invitation could not be emailed")
        return False
    return True
