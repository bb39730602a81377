"""Login sessions: a browser's, or the one behind a chain of JWTs."""

import re
from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from tenants.access.actor import Actor
from tenants.models import AuthToken, LoginSession, User
from tenants.services import audit, tokens

# The order matters: Edge's user agent also says Chrome, and Chrome's also says Safari.
_BROWSERS = {"Edg": "Edge", "Firefox": "Firefox", "Chrom": "Chrome", "Safari": "Safari"}
_SYSTEMS = {
    "Windows": "Windows",
    "Android": "Android",
    "iPhone": "iOS",
    "iPad": "iOS",
    "Mac OS": "macOS",
    "CrOS": "ChromeOS",
    "Linux": "Linux",
}


@transaction.atomic
def start(
    actor: Actor, mfa_verified: bool, sso_provider: str = "", location: str = "", method: str = ""
) -> LoginSession:
    user, now = actor.person, timezone.now()
    session = LoginSession.objects.create(
        user=user,
        client_id=user.client_id,
        session_start=now,
        session_end=now + timedelta(seconds=settings.SESSION_COOKIE_AGE),
        sso_provider=sso_provider,
        mfa_verified=mfa_verified,
        ip_address=actor.ip_address,
        user_agent=actor.user_agent,
        device_info=_device(actor.user_agent),
        location=location,
    )
    actor.session_id = session.pk
    User.objects.filter(pk=user.pk).update(last_login_at=now)
    method = method or sso_provider or "password"
    audit.record(actor, "user.signed_in", user, method=method, mfa=mfa_verified)
    return session


@transaction.atomic
def revoke(actor: Actor, session: LoginSession) -> None:
    actor.decide(
        actor.owns(session) or actor.can("session.write", session), "session.write", session
    )
    if end(actor, LoginSession.objects.filter(pk=session.pk)):
        audit.record(actor, "session.revoked", session)
    session.refresh_from_db()


def end(actor: Actor, sessions: QuerySet[LoginSession]) -> int:
    """End them and their JWTs, as part of a change that does the authorizing and auditing."""
    now = timezone.now()
    live = sessions.filter(session_end__gt=now)
    tokens.revoke_each(actor, AuthToken.objects.filter(session__in=live))
    return live.update(session_end=now, revoked=True)


def end_others(actor: Actor, user: User, keep: UUID | None) -> None:
    end(actor, user.sessions.exclude(pk=keep) if keep else user.sessions.all())


def end_everything(actor: Actor, users: QuerySet[User]) -> None:
    end(actor, LoginSession.objects.filter(user__in=users))
    tokens.revoke_each(actor, AuthToken.objects.filter(user__in=users))


def _device(agent: str) -> dict[str, str]:
    program = re.split("[/ ]", agent)[0][:40]
    return {
        "browser": next((name for mark, name in _BROWSERS.items() if mark in agent), program),
        "os": next((name for mark, name in _SYSTEMS.items() if mark in agent), ""),
    }
