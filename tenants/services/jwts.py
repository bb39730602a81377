"""Short JWTs, and refresh tokens that each work once."""

import secrets
import uuid
from datetime import timedelta
from typing import Any

import jwt
from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.crypto import salted_hmac

from tenants.access.actor import Actor
from tenants.models import AuthToken, LoginSession
from tenants.services import audit, sessions, tokens


@transaction.atomic
def issue_pair(actor: Actor, session: LoginSession, device_id: str = "") -> dict[str, Any]:
    """A JWT is also looked up by its hash on each use, so that revoking it works at once."""
    now, jwt_id = timezone.now(), uuid.uuid4()
    expires_at = min(now + timedelta(minutes=settings.JWT_MINUTES), session.session_end)
    claims = {
        "jti": str(jwt_id),
        "sub": str(session.user_id),
        "sid": str(session.pk),
        "iat": int(now.timestamp()),
        "exp": int(expires_at.timestamp()),
    }
    access = jwt.encode(claims, salted_hmac("jwt", "", algorithm="sha256").digest(), "HS256")
    refresh = f"acr_{secrets.token_urlsafe(32)}"
    shared = {
        "user_id": session.user_id,
        "client_id": session.client_id,
        "session": session,
        "device_id": device_id,
        "ip_address": actor.ip_address,
    }
    AuthToken.objects.create(
        id=jwt_id,
        token_type=AuthToken.Type.JWT,
        digest=tokens.digest(access),
        expires_at=expires_at,
        payload=claims,
        **shared,
    )
    AuthToken.objects.create(
        token_type=AuthToken.Type.REFRESH,
        digest=tokens.digest(refresh),
        expires_at=session.session_end,
        **shared,
    )
    return {"access": access, "refresh": refresh, "expires_at": expires_at}


@transaction.atomic
def refresh(origin: dict[str, Any], secret: str) -> dict[str, Any] | None:
    """The next pair, or None. A token that comes twice has been copied: its session ends."""
    found = AuthToken.objects.filter(
        digest=tokens.digest(secret), token_type=AuthToken.Type.REFRESH
    )
    # The session's row is the lock, so that a revocation cannot miss a pair being issued.
    session = (
        LoginSession.objects.select_for_update().filter(pk__in=found.values("session")).first()
    )
    if not (session and session.status == "active" and session.user.is_active):
        return None
    token, actor = found.get(), Actor(session.user, session_id=session.pk, **origin)
    if token.revoked:
        sessions.end(actor, LoginSession.objects.filter(pk=session.pk))
        audit.record(actor, "token.reused", token, status=audit.FAILURE, severity=audit.CRITICAL)
        return None
    tokens.revoke_each(actor, found)
    audit.record(actor, "token.refreshed", token)
    return issue_pair(actor, session, token.device_id)
