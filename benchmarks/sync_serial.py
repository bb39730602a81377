"""What a plain boto3 script would do: read each account's IAM and servers, one call at a time.

It stores nothing. Its arguments are the external ID and the roles' ARNs.
"""

import contextlib
import sys
from typing import Any

import boto3

_FOR_EACH_USER = (
    "list_mfa_devices",
    "list_ssh_public_keys",
    "list_signing_certificates",
    "list_service_specific_credentials",
)
_FOR_THE_ACCOUNT = (
    "list_account_aliases",
    "list_instance_profiles",
    "list_virtual_mfa_devices",
    "list_saml_providers",
    "list_open_id_connect_providers",
    "list_server_certificates",
    "get_account_summary",
    "generate_credential_report",
)


def read(sts: Any, role: str, external_id: str) -> None:
    given = sts.assume_role(RoleArn=role, RoleSessionName="script", ExternalId=external_id)
    keys = {
        "aws_access_key_id": given["Credentials"]["AccessKeyId"],
        "aws_secret_access_key": given["Credentials"]["SecretAccessKey"],
        "aws_session_token": given["Credentials"]["SessionToken"],
    }
    for region in boto3.client("ec2", **keys).describe_regions()["Regions"]:
        boto3.client("ec2", region["RegionName"], **keys).describe_instances()
    iam = boto3.client("iam", **keys)
    for call in _FOR_THE_ACCOUNT:
        getattr(iam, call)()
    for page in iam.get_paginator("get_account_authorization_details").paginate():
        for user in page.get("UserDetailList", []):
            _read_user(iam, user["UserName"])
    with contextlib.suppress(iam.exceptions.NoSuchEntityException):
        iam.get_account_password_policy()
    with contextlib.suppress(iam.exceptions.CredentialReportNotReadyException):
        iam.get_credential_report()


def _read_user(iam: Any, name: str) -> None:
    for key in iam.list_access_keys(UserName=name)["AccessKeyMetadata"]:
        iam.get_access_key_last_used(AccessKeyId=key["AccessKeyId"])
    for call in _FOR_EACH_USER:
        getattr(iam, call)(UserName=name)
    with contextlib.suppress(iam.exceptions.NoSuchEntityException):
        iam.get_login_profile(UserName=name)


if __name__ == "__main__":
    own = boto3.client("sts")
    for arn in sys.argv[2:]:
        read(own, arn, sys.argv[1])
