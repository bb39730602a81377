"""Every AWS action that we call in a registered account, and the role that allows just those.

A Connection refuses any call that is not declared in `accounts.hooks`.
"""

from typing import Any

from django.conf import settings

from accounts.hooks import CONTROL_STATEMENTS, READ_ACTIONS
from accounts.identifiers import DEFAULT_ROLE_NAME

# AWS allows this to everyone.
_ALWAYS_ALLOWED = "sts:GetCallerIdentity"


def is_declared(action: str) -> bool:
    controls = any(action in statement["Action"] for statement in CONTROL_STATEMENTS)
    return action in READ_ACTIONS or controls or action == _ALWAYS_ALLOWED


def cloudformation(external_id: str, server_control: bool = False) -> dict[str, Any]:
    principal = {
        "Type": "String",
        "Description": "The ARN of the IAM role or user that Accountsite itself runs as.",
        "AllowedPattern": "arn:[a-z-]+:iam::[0-9]{12}:.+",
    }
    if settings.SERVER_PRINCIPAL_ARN:
        principal["Default"] = settings.SERVER_PRINCIPAL_ARN
    trust = {
        "Action": "sts:AssumeRole",
        "Principal": {"AWS": {"Ref": "AccountsitePrincipal"}},
        "Condition": {"StringEquals": {"sts:ExternalId": external_id}},
    }
    statements = [{"Action": sorted(READ_ACTIONS), "Resource": "*"}]
    statements += CONTROL_STATEMENTS if server_control else []
    role = {
        "RoleName": {"Ref": "RoleName"},
        "AssumeRolePolicyDocument": _allow([trust]),
        "Policies": [{"PolicyName": "Accountsite", "PolicyDocument": _allow(statements)}],
    }
    return {
        "AWSTemplateFormatVersion": "2010-09-09",
        "Description": "Lets Accountsite read this account"
        + (" and control its servers" if server_control else ""),
        "Parameters": {
            "AccountsitePrincipal": principal,
            "RoleName": {"Type": "String", "Default": DEFAULT_ROLE_NAME},
        },
        "Resources": {"Role": {"Type": "AWS::IAM::Role", "Properties": role}},
        "Outputs": {"RoleArn": {"Value": {"Fn::GetAtt": ["Role", "Arn"]}}},
    }


def _allow(statements: list[dict[str, Any]]) -> dict[str, Any]:
    return {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", **s} for s in statements]}
