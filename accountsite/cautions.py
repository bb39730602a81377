"""Finds settings that let the server start, but are unsafe or leave a feature broken."""

import re
from collections.abc import Iterator
from email.utils import parseaddr
from urllib.parse import urlsplit

from django.conf import settings
from django.http.request import split_domain_port

from accountsite.variables import WARNINGS, text

_SHAPES = {
    "SERVER_PRINCIPAL_ARN": (
        r"arn:aws[\w-]*:(iam|sts)::\d{12}:\S+",
        "arn:aws:iam::123456789012:role/accountsite",
    ),
    "KMS_KEY_ID": (
        r"[0-9a-f-]{36}|mrk-[0-9a-f]{32}|alias/\S+|arn:aws[\w-]*:kms:[\w-]+:\d{12}:(key|alias)/\S+",
        "a key's ID, its ARN or alias/name",
    ),
    "PROXY_LOCATION_HEADER": (r"[\w-]+", "CloudFront-Viewer-City"),
    "COGNITO_USER_POOL_ID": (r"[a-z]+(-[a-z]+)+-\d+_\w+", "us-east-1_AbCdEf123"),
    "COGNITO_CLIENT_ID": (r"[\w+]+", "the app client's ID, of letters and digits"),
    "OIDC_ISSUER": (r"https?://[^\s/@?#]+(/\S*)?", "https://login.example.com"),
}
# The first of each pair does nothing without the second.
_NEEDS = [
    ("COGNITO_CLIENT_ID", "COGNITO_USER_POOL_ID"),
    ("COGNITO_CLIENT_SECRET", "COGNITO_USER_POOL_ID"),
    ("OIDC_CLIENT_ID", "OIDC_ISSUER"),
    ("OIDC_CLIENT_SECRET", "OIDC_ISSUER"),
    ("PROXY_LOCATION_HEADER", "TRUSTED_PROXIES"),
]
_HOST = re.compile(r"\*|[a-z0-9.-]+|\[[0-9a-f:.]+\]", re.IGNORECASE)


def find() -> Iterator[str]:
    yield from WARNINGS
    if len(settings.SECRET_KEY) < 32 or len(set(settings.SECRET_KEY)) < 5:
        yield (
            "SECRET_KEY is short or repetitive, and whoever guesses it can forge sign-ins. Make a "
            "new one with `openssl rand -base64 48`. Everyone will have to sign in again."
        )
    for name, (pattern, example) in _SHAPES.items():
        if text(name) and not re.fullmatch(pattern, text(name), re.ASCII):
            yield f"{name} must look like {example}."
    for name, needed in _NEEDS:
        if text(name) and not text(needed):
            yield f"{name} does nothing without {needed}."
    hosts = filter(None, map(str.strip, text("ALLOWED_HOSTS").split(",")))
    if not all(map(_HOST.fullmatch, hosts)):
        yield (
            "ALLOWED_HOSTS must be host names separated by commas, with no scheme or port. Write "
            ".example.com for every name under a domain."
        )
    address = urlsplit(settings.BASE_URL)
    if address.netloc and not split_domain_port(address.netloc)[0]:
        yield "BASE_URL's host name may have only ASCII letters, digits, dots and hyphens."
    if address.path:
        yield "BASE_URL has a path, but Accountsite is served only at the root of its host."
    sender = settings.DEFAULT_FROM_EMAIL
    if "\n" in sender or not re.fullmatch(r"[^@\s]+@[^@\s]+", parseaddr(sender)[1]):
        yield "EMAIL_FROM must look like access@example.com, or Name <access@example.com>."
