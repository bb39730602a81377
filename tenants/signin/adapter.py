from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from django.http import HttpRequest

from tenants.access.actor import Actor
from tenants.access.requests import client_address, origin
from tenants.models import User
from tenants.services import audit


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

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        # What was typed is not kept unless it names someone: it may be a password.
        user = User.objects.filter(email=credentials.get("email", "").lower()).first()
        actor = Actor(**origin(request))
        audit.record(
            actor, "user.sign_in_failed", user, status=audit.FAILURE, severity=audit.WARNING
        )
