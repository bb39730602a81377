"""Unmodified boto3, whose HTTP goes to Django's test client."""

import io

import boto3
import pytest
from botocore.awsrequest import AWSResponse
from botocore.config import Config
from botocore.exceptions import ClientError
from botocore.httpsession import URLLib3Session
from django.test import Client as Browser
from urllib3 import HTTPResponse

ENDPOINT = "http://localhost/aws/"
_SESSION = boto3.Session()


def send(session, request):
    headers = {k: v.decode() if isinstance(v, bytes) else v for k, v in request.headers.items()}
    answer = Browser().generic(
        request.method,
        request.url,
        request.body or b"",
        headers.pop("Content-Type", ""),
        headers={**headers, "Host": "localhost"},
    )
    body = HTTPResponse(io.BytesIO(answer.content), preload_content=False)
    return AWSResponse(request.url, answer.status_code, dict(answer.headers), body)


@pytest.fixture(autouse=True)
def _in_process(monkeypatch):
    real = URLLib3Session.send
    monkeypatch.setattr(
        URLLib3Session, "send", lambda s, r: (send if r.url.startswith(ENDPOINT) else real)(s, r)
    )


def client(keys, service="iam", endpoint=ENDPOINT, **config):
    """`keys` is as the API, CreateAccessKey or STS gives them."""
    return _SESSION.client(
        service,
        "us-east-1",
        endpoint_url=endpoint,
        aws_access_key_id=keys.get("access_key_id") or keys["AccessKeyId"],
        aws_secret_access_key=keys.get("secret_access_key") or keys["SecretAccessKey"],
        aws_session_token=keys.get("SessionToken"),
        config=Config(retries={"total_max_attempts": 1}, **config),
    )


def error_of(call, **parameters):
    """AWS's code and status, or None if the call works."""
    try:
        call(**parameters)
    except ClientError as error:
        return error.response["Error"]["Code"], error.response["ResponseMetadata"]["HTTPStatusCode"]
    return None


@pytest.fixture
def root(api, store):
    return api.create(f"iam/stores/{store}/credentials/")


@pytest.fixture
def iam(root):
    return client(root)
