import logging
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

from allauth.account.adapter import DefaultAccountAdapter
from allauth.mfa.adapter import DefaultMFAAdapter
from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone

from common.secrets import encryption
from tenants.access.actor import Actor
from tenants.access.requests import actor_of, client_address, origin
from tenants.models import LoginSession, User
from tenants.services import audit, mfa


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def get_client_ip(self, request: HttpRequest) -> str:
        return client_address(request) or "0.0.0.0"

    def _get_login_attempts_cache_key(self, request: HttpRequest, **credentials: Any) -> str:
        # allauth's key includes the Host header, which would give each host name a fresh limit.
        return credentials.get("email", "").lower()

    def add_message(
        self, request: HttpRequest, level: int, template: str, *a: Any, **k: Any
    ) -> None:
        if not template.endswith("logged_in.txt"):
            super().add_message(request, level, template, *a, **k)

    def is_reauthentication_required(self, **kwargs: Any) -> bool:
        """False just after signing in, which is the only proof for someone with no password."""
        recently = timezone.now() - timedelta(minutes=10)
        mine = LoginSession.objects.filter(pk__in=[actor_of(self.request).session_id])
        return not mine.filter(session_start__gt=recently).exists()

    def set_password(self, user: User, password: str) -> None:
        # Save only these fields, so that this cannot undo someone's disabling the person just now.
        user.set_password(password)
        user.save(update_fields=["password", "password_last_changed_at"])

    def send_password_reset_mail(self, user: User, email: str, context: dict[str, Any]) -> None:
        # Someone without a password signs in through their provider, and must keep doing so.
        if not user.has_usable_password():
            return
        try:
            super().send_password_reset_mail(user, email, context)
        except OSError:
            # An error page would show which addresses exist.
            logging.getLogger("accountsite.sign_in").exception("A reset could not be emailed")

    def get_reset_password_from_key_url(self, key: str) -> str:
        url = super().get_reset_password_from_key_url(key)
        return settings.BASE_URL + urlsplit(url).path if settings.BASE_URL else url

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        # What was typed is not kept unless it names someone: it may be a password.
        user = User.objects.filter(email=credentials.get("email", "").lower()).first()
        actor = Actor(**origin(request))
        audit.record(
            actor, "user.sign_in_failed", user, status=audit.FAILURE, severity=audit.WARNING
        )


class MFAAdapter(DefaultMFAAdapter):
    def encrypt(self, text: str) -> str:
        return encryption.encrypt(text)

    def decrypt(self, encrypted_text: str) -> str:
        return encryption.decrypt(encrypted_text)

    def can_delete_authenticator(self, authenticator: Any) -> bool:
        return not mfa.is_required(Actor(authenticator.user))
