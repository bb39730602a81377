import hashlib
import secrets
from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from common.database.locks import without_waiting
from tenants.access.actor import Actor
from tenants.models import AuthToken, User
from tenants.services import audit, records

_ONLY_YOUR_OWN = "You can issue tokens only for yourself."
_LAST_USED_PRECISION = timedelta(minutes=5)
# What nearly every request reads. Django loads any other column when it is first used.
_FOR_A_REQUEST = (
    AuthToken.objects.select_related("user__client")
    .only(
        *("token_type", "revoked", "expires_at", "last_used_at", "session"),
        *("user__email", "user__status", "user__is_superuser", "user__mfa_enabled"),
        *("user__client__status", "user__client__require_mfa"),
    )
    .order_by()
)


def owner_for(actor: Actor, user_id: UUID | None) -> User:
    """Whose token a request asks for. A refusal does not say whether the person exists."""
    if user_id in (None, actor.person.pk):
        return actor.person
    actor.require_operator(_ONLY_YOUR_OWN)
    if not (user := User.objects.filter(pk=user_id).first()):
        raise ValidationError({"user": "There is no such person."})
    return user


@transaction.atomic
def issue_api_token(
    actor: Actor,
    user: User,
    name: str = "",
    expires_at: datetime | None = None,
    device_id: str = "",
) -> tuple[AuthToken, str]:
    """Returns the record and the token itself, which cannot be read back later."""
    allowed = actor.user == user or actor.is_operator
    actor.decide(allowed, "token.issue", user, _ONLY_YOUR_OWN)
    if actor.uses_a_jwt:
        actor.decide(False, "token.issue", user, "A JWT cannot create API tokens.")
    if not user.is_active:
        raise ValidationError(f"{user} is disabled, or their client is suspended.")
    now = timezone.now()
    latest = now + timedelta(days=settings.API_TOKEN_DAYS)
    if actor.token:
        # Otherwise a leaked token could renew itself for ever.
        latest = min(latest, actor.token.expires_at)
    if expires_at and not now < expires_at <= latest:
        message = f"Choose a time between now and {timezone.localtime(latest):%Y-%m-%d %H:%M %Z}."
        raise ValidationError({"expires_at": message})
    secret = f"acs_{secrets.token_urlsafe(32)}"
    token = AuthToken(
        user=user,
        client_id=user.client_id,
        name=name,
        device_id=device_id,
        digest=digest(secret),
        expires_at=expires_at or latest,
        ip_address=actor.ip_address,
        payload={"ends_with": secret[-4:]},
    )
    records.validate(token)
    token.save()
    audit.record(actor, "token.issued", token, expires_at=token.expires_at)
    return token, secret


@transaction.atomic
def revoke(actor: Actor, token: AuthToken) -> None:
    actor.decide(actor.owns(token) or actor.can("token.write", token), "token.write", token)
    if revoke_each(actor, AuthToken.objects.filter(pk=token.pk)):
        audit.record(actor, "token.revoked", token)
    token.refresh_from_db()


def authenticate(secret: str) -> AuthToken | None:
    now = timezone.now()
    token = next(iter(_FOR_A_REQUEST.filter(digest=digest(secret))), None)
    if token is None or token.state != "active" or token.token_type == AuthToken.Type.REFRESH:
        return None
    if not token.user.is_active:
        return None
    if token.last_used_at is None or token.last_used_at < now - _LAST_USED_PRECISION:
        with without_waiting():
            AuthToken.objects.filter(pk=token.pk).update(last_used_at=now)
    return token


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def revoke_each(actor: Actor, tokens: QuerySet[AuthToken]) -> int:
    """Part of a larger change, which does the authorizing and the auditing."""
    return tokens.filter(revoked=False).update(
        revoked=True, revoked_at=timezone.now(), revoked_by=actor.user
    )
