"""Keeps sessions, MFA flags and the audit log in step with allauth, which always has a request."""

from typing import Any

from allauth.account import signals as account
from allauth.account.authentication import get_authentication_records
from allauth.mfa import signals as mfa
from allauth.mfa.models import Authenticator
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver
from django.http import HttpRequest

from tenants.access.actor import Actor
from tenants.access.requests import SESSION_KEY, actor_of, location, origin
from tenants.models import User
from tenants.services import audit, sessions

# In the session of a sign-in that is by neither a password nor a provider: how it was made.
METHOD_KEY = "sign_in_method"


@receiver(user_logged_in)
def signed_in(request: HttpRequest, user: User, **kwargs: Any) -> None:
    steps = get_authentication_records(request, user)
    session = sessions.start(
        Actor(user, **origin(request)),
        mfa_verified=any(step["method"] == "mfa" for step in steps),
        sso_provider=steps[0].get("provider", "") if steps else "",
        location=location(request),
        method=request.session.pop(METHOD_KEY, ""),
    )
    request.session[SESSION_KEY] = str(session.pk)


@receiver(user_logged_out)
def signed_out(request: HttpRequest, user: User | None, **kwargs: Any) -> None:
    if user:
        actor = actor_of(request)
        if sessions.end(actor, user.sessions.filter(pk__in=[actor.session_id])):
            audit.record(actor, "user.signed_out", user)


@receiver([account.password_changed, account.password_reset])
def password_changed(request: HttpRequest, user: User, signal: Any, **kwargs: Any) -> None:
    actor, was_reset = actor_of(request), signal is account.password_reset
    sessions.end_others(actor, user, keep=None if was_reset else actor.session_id)
    audit.record(actor, "user.password_reset" if was_reset else "user.password_changed", user)


@receiver([post_save, post_delete], sender=Authenticator)
def keep_mfa_flags(instance: Authenticator, **kwargs: Any) -> None:
    enabled = Authenticator.objects.filter(user=instance.user_id, type="totp").exists()
    User.objects.filter(pk=instance.user_id).update(
        mfa_enabled=enabled, mfa_type="totp" if enabled else ""
    )


@receiver(mfa.authenticator_added)
def mfa_added(
    request: HttpRequest, user: User, authenticator: Authenticator, **kwargs: Any
) -> None:
    if authenticator.type == "totp":
        actor = actor_of(request)
        user.sessions.filter(pk__in=[actor.session_id]).update(mfa_verified=True)
        sessions.end_others(actor, user, keep=actor.session_id)
        audit.record(actor, "user.mfa_enabled", user)


@receiver(mfa.authenticator_removed)
def mfa_removed(
    request: HttpRequest, user: User, authenticator: Authenticator, **kwargs: Any
) -> None:
    if authenticator.type == "totp":
        audit.record(actor_of(request), "user.mfa_disabled", user, severity=audit.WARNING)


@receiver(mfa.authenticator_reset)
def recovery_codes_replaced(request: HttpRequest, user: User, **kwargs: Any) -> None:
    audit.record(actor_of(request), "user.recovery_codes_replaced", user)


@receiver(mfa.authentication_failed)
def wrong_code(request: HttpRequest, user: User, **kwargs: Any) -> None:
    actor = Actor(**origin(request))
    audit.record(actor, "user.mfa_failed", user, status=audit.FAILURE, severity=audit.WARNING)
