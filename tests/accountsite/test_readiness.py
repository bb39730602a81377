import boto3
import pytest
from botocore.exceptions import ClientError
from cryptography.fernet import Fernet
from django.core.files.storage import default_storage

from accounts.models import AwsAccount
from accountsite import environment
from tests.accounts.helpers import KEYS, add_account

FORBIDDEN = ClientError({"Error": {"Code": "403"}, "ResponseMetadata": {"HTTPStatusCode": 403}}, "")


@pytest.fixture
def readiness(db, client, monkeypatch):
    monkeypatch.setattr("common.secrets.encryption._passed", None)

    def ask():
        response = client.get("/readyz")
        return response.status_code, response.json()["status"]

    return ask


@pytest.fixture
def s3(calls, settings, monkeypatch, tmp_path):
    monkeypatch.setenv("STORAGE_URL", "s3://records/site")
    settings.STORAGES = {**settings.STORAGES, "default": environment.storage(tmp_path)}
    client = boto3.client("s3")
    client.create_bucket(Bucket="records")
    return client


def test_a_bucket_must_exist(readiness, s3, caplog):
    assert readiness() == (200, "ok")
    s3.delete_object(Bucket="records", Key="site/ready")
    assert readiness() == (200, "ok")
    s3.delete_object(Bucket="records", Key="site/ready")
    s3.delete_bucket(Bucket="records")
    assert readiness() == (503, "the file storage cannot be used")
    assert "STORAGE_URL" in caplog.text
    assert "NoSuchBucket" in caplog.text


def test_listing_the_bucket_is_not_needed_and_a_later_probe_is_one_call(readiness, s3, calls):
    def head(client, parameters):
        written = [each["Key"] for _, operation, each in calls.made if operation == "PutObject"]
        return None if parameters["Key"] in written else FORBIDDEN

    calls.instead |= dict.fromkeys(["HeadBucket", "ListObjects", "ListObjectsV2"], FORBIDDEN)
    calls.instead["HeadObject"] = head
    assert readiness() == (200, "ok")
    before = len(calls.made)
    assert (readiness(), len(calls.made)) == ((200, "ok"), before + 1)
    assert not default_storage.exists("a file to restore")


@pytest.mark.parametrize("operation", ["PutObject", "HeadObject"])
def test_reading_and_writing_are_needed(readiness, s3, calls, operation):
    s3.put_object(Bucket="records", Key="site/ready", Body=b"")
    calls.instead[operation] = FORBIDDEN
    assert [readiness()[0], readiness()[0]] == [503, 503]


def test_the_key_must_open_most_secrets(readiness, acme, settings, django_assert_num_queries):
    right = settings.ENCRYPTION_KEY = Fernet.generate_key().decode()
    accounts = [add_account(acme, digit * 12, **{**KEYS, "role_arn": ""}) for digit in "123"]
    lost = Fernet(Fernet.generate_key()).encrypt(b"lost").decode()
    AwsAccount.objects.filter(pk=accounts[0].pk).update(secret_access_key=lost)
    assert readiness() == (200, "ok")
    with django_assert_num_queries(1):
        readiness()
    wrong = Fernet.generate_key().decode()
    for settings.ENCRYPTION_KEY in (wrong, "malformed", ""):
        assert readiness() == (503, "the encryption key cannot be used")
    settings.ENCRYPTION_KEY = f"{wrong},{right}"
    assert readiness() == (200, "ok")
