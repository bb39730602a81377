"""Wraps the encryption key with AWS KMS, so that the stored key alone opens nothing."""

import base64
from functools import cache
from typing import Any

from django.conf import settings

_PREFIX = "kms:"
_CONTEXT = {"application": "accountsite"}


class KmsProblem(Exception):
    pass


def wrap(key: bytes) -> str:
    blob = _call("encrypt", KeyId=settings.KMS_KEY_ID, Plaintext=key)["CiphertextBlob"]
    return _PREFIX + base64.b64encode(blob).decode()


@cache
def unwrap(key: str) -> bytes:
    if not key.startswith(_PREFIX):
        return key.encode()
    return _call("decrypt", CiphertextBlob=base64.b64decode(key.removeprefix(_PREFIX)))["Plaintext"]


def _call(operation: str, **parameters: Any) -> dict[str, Any]:
    # Imported here: boto3 is slow to load, and most installations never come this way.
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError

    arn = settings.KMS_KEY_ID.split(":")
    config = Config(connect_timeout=5, read_timeout=10, retries={"total_max_attempts": 3})
    try:
        session = boto3.Session(region_name=arn[3] if len(arn) > 5 else None)
        client = session.client("kms", config=config)
        return getattr(client, operation)(EncryptionContext=_CONTEXT, **parameters)
    except (BotoCoreError, ClientError) as error:
        raise KmsProblem(
            f"KMS could not {operation} the encryption key. Check KMS_KEY_ID and the server's AWS "
            f"credentials. {error}"
        ) from None
