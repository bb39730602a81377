"""Audits what allauth does. These events always have a request."""

from typing import Any

from allauth.account import signals
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.dispatch import receiver
from django.http import HttpRequest
from django.utils import timezone

from tenants.access.actor import Actor
from tenants.access.requests import origin
from tenants.models import User
from tenants.services import audit


@receiver(user_logged_in)
def signed_in(request: HttpRequest, user: User, **kwargs: Any) -> None:
    User.objects.filter(pk=user.pk).update(last_login_at=timezone.now())
    audit.record(Actor(user, **origin(request)), "user.signed_in", user)


@receiver(user_logged_out)
def signed_out(request: HttpRequest, user: User | None, **kwargs: Any) -> None:
    if user:
        audit.record(Actor(user, **origin(request)), "user.signed_out", user)


@receiver(signals.password_changed)
def password_changed(request: HttpRequest, user: User, **kwargs: Any) -> None:
    audit.record(Actor(user, **origin(request)), "user.password_changed", user)
