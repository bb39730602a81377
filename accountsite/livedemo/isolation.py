"""Keeps a demo away from AWS, and from the services of a real installation."""

import os

# Nothing listens here.
NOWHERE = "http://127.0.0.1:9"
_SERVICES = [
    "DATABASE_URL",
    "REDIS_URL",
    "STORAGE_URL",
    "EMAIL_URL",
    "KMS_KEY_ID",
    "COGNITO_USER_POOL_ID",
    "COGNITO_CLIENT_ID",
    "COGNITO_CLIENT_SECRET",
    "OIDC_ISSUER",
    "OIDC_CLIENT_ID",
    "OIDC_CLIENT_SECRET",
]


def cut_off(endpoint: str = NOWHERE) -> None:
    """Each process must do this for itself, once it has read .env."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "MOTO_")) or name.lower().endswith("_proxy"):
            del os.environ[name]
    os.environ.update(
        dict.fromkeys(_SERVICES, ""),
        AWS_ENDPOINT_URL=endpoint,
        AWS_ACCESS_KEY_ID="demo",
        AWS_SECRET_ACCESS_KEY="demo",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        BOTO_CONFIG=os.devnull,
        # Also turns off the proxies that are set in macOS itself.
        no_proxy="*",
    )
