"""The settings of single sign-on."""

import os
import re
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from accountsite.variables import flag, text

# Issuers through which anyone's own directory, or personal account, can sign in.
_SHARED_ISSUER = re.compile(
    r"/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad)(/|$)"
    r"|//(accounts\.google\.com|login\.live\.com)\b",
    re.IGNORECASE,
)


def identity_providers() -> list[dict[str, Any]]:
    providers = []
    if pool := text("COGNITO_USER_POOL_ID"):
        region = pool.partition("_")[0]
        host = os.environ.get("AWS_ENDPOINT_URL") or f"https://cognito-idp.{region}.amazonaws.com"
        client = text("COGNITO_CLIENT_ID"), text("COGNITO_CLIENT_SECRET")
        providers.append(_provider("cognito", "Cognito", f"{host.rstrip('/')}/{pool}", *client))
    if issuer := text("OIDC_ISSUER"):
        client = text("OIDC_CLIENT_ID"), text("OIDC_CLIENT_SECRET")
        providers.append(_provider("oidc", text("OIDC_NAME", "single sign-on"), issuer, *client))
    return providers


def _provider(key: str, name: str, issuer: str, client_id: str, secret: str) -> dict[str, Any]:
    if not client_id:
        raise ImproperlyConfigured(f"Single sign-on also needs {key.upper()}_CLIENT_ID.")
    given = text("OIDC_SCOPES") if key == "oidc" else text("COGNITO_SCOPES")
    scopes = (given or "openid profile email").replace(",", " ").split()
    trust_emails = key == "oidc" and flag("OIDC_TRUST_EMAILS")
    if trust_emails and _SHARED_ISSUER.search(issuer):
        raise ImproperlyConfigured(
            "OIDC_TRUST_EMAILS needs an OIDC_ISSUER that serves your organisation alone, "
            "such as https://login.microsoftonline.com/<your tenant ID>/v2.0."
        )
    options = {
        "server_url": issuer.rstrip("/"),
        "oauth_pkce_enabled": True,
        "scope": list(dict.fromkeys(["openid", *scopes])),
        "trust_emails": trust_emails,
    }
    return {
        "provider_id": key,
        "name": name,
        "client_id": client_id,
        "secret": secret,
        "settings": options,
    }
