import socket
from datetime import timedelta

import pytest
from botocore.config import Config
from django.utils import timezone

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from tests.accounts.helpers import KEYS, add_account, path_of


def connect(api, account):
    return api.post(f"{path_of(account)}test-connection/")


def test_the_role_wins_over_keys_and_is_assumed_with_the_external_id(api, acme, calls):
    account = add_account(acme, "222233334444", **KEYS)
    assert ":222233334444:assumed-role/AccountsiteRole/" in connect(api, account).json()["arn"]
    shown = api.get(path_of(account)).json()
    assert (calls.of("AssumeRole")[0]["ExternalId"], bool(shown["last_sync"])) == (
        shown["external_id"],
        True,
    )


def test_keys_from_another_account_are_noticed(api, acme, calls):
    assert connect(api, add_account(acme, role_arn="", **KEYS)).status_code == 200
    account = add_account(acme, "222233334444", role_arn="", **KEYS)
    assert "wrong account: 123456789012" in connect(api, account).json()["detail"]
    assert api.get(path_of(account)).json()["last_sync"] is None


@pytest.mark.parametrize(
    ("fields", "operation", "code", "words"),
    [
        (
            {"role_arn": "", **KEYS},
            "GetCallerIdentity",
            "InvalidClientTokenId",
            "rejects the access keys",
        ),
        ({}, "AssumeRole", "AccessDenied", "trust policy"),
        ({}, "AssumeRole", "ExpiredToken", "server's own credentials"),
    ],
)
def test_a_failure_says_what_to_mend(api, acme, calls, fields, operation, code, words):
    calls.instead[operation] = code
    assert words in connect(api, add_account(acme, **fields)).json()["detail"]


def test_a_server_with_no_credentials_says_so(api, account, calls, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert "no AWS credentials of its own" in connect(api, account).json()["detail"]


def test_an_endpoint_that_never_answers_times_out(account, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(AwsProblem, match="timed out"):
            Connection(
                account, Config(read_timeout=0.1, retries={"total_max_attempts": 1})
            ).verify()


def test_assumed_credentials_refresh_before_they_expire(account, calls):
    def assumptions(lifetime):
        given = {"AccessKeyId": "a", "SecretAccessKey": "s", "SessionToken": "t"}
        calls.instead["AssumeRole"] = {
            "Credentials": {**given, "Expiration": timezone.now() + lifetime}
        }
        calls.made.clear()
        aws = Connection(account)
        aws.verify()
        aws.verify()
        return len(calls.of("AssumeRole"))

    assert assumptions(timedelta(hours=1)) == 1
    assert assumptions(timedelta(minutes=5)) > 1


def test_a_call_that_the_template_does_not_allow_cannot_be_made(account, calls):
    with pytest.raises(RuntimeError, match="iam:DeleteUser"), Connection(account).to("iam") as iam:
        iam.delete_user(UserName="ann")
