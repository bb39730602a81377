"""The environment of the tests, and of every process that they start."""

import os

PASSWORD = "correct horse battery"
# Set, not removed, so that a developer's .env cannot fill them in.
_UNSET = [
    "REDIS_URL",
    "STORAGE_URL",
    "BASE_URL",
    "ADMIN_EMAIL",
    "ADMIN_PASSWORD",
    "SECRET_KEY",
    "LOG_LEVEL",
    "DATABASE_URL",
    "ALLOWED_HOSTS",
    "EMAIL_URL",
    "ENCRYPTION_KEY",
    "KMS_KEY_ID",
    "OIDC_ISSUER",
    "COGNITO_USER_POOL_ID",
    "TRUSTED_PROXIES",
    "WEBHOOK_ALLOWED_NETWORKS",
]
ISOLATED = {
    **dict.fromkeys(_UNSET, ""),
    "DEBUG": "false",
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    # Otherwise moto loads its list of images for each account and region, after every reset.
    "MOTO_EC2_LOAD_DEFAULT_AMIS": "false",
    # Every upload starts a process, which would otherwise compile the sheet readers again.
    "PYTHONDONTWRITEBYTECODE": "",
    "NO_PROXY": "127.0.0.1,localhost",
}


def isolate():
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(ISOLATED)
