"""Every AWS action that we call in a registered account, and the role that allows just those.

A Connection refuses any call that is not declared in `accounts.hooks`.
"""

import json
from collections.abc import Sequence
from typing import Any

from django.conf import settings

from accounts.hooks import CONTROL_STATEMENTS, READ_ACTIONS
from accounts.identifiers import DEFAULT_ROLE_NAME

# AWS allows this to everyone.
_ALWAYS_ALLOWED = "sts:GetCallerIdentity"

# The calls whose permission has another name.
_PERMISSIONS = {"s3:ListBuckets": "s3:ListAllMyBuckets"}
# We never make these calls. AWS makes them in our name, where a customer managed key is in use.
_DECRYPT_IDENTITY_CENTER = {
    "Action": ["kms:Decrypt"],
    "Resource": "*",
    "Condition": {
        "StringLike": {"kms:ViaService": ["sso.*.amazonaws.com", "identitystore.*.amazonaws.com"]}
    },
}
_ATTACH_ENCRYPTED_DISKS = {
    "Action": ["kms:CreateGrant"],
    "Resource": "*",
    "Condition": {
        "Bool": {"kms:GrantIsForAWSResource": "true"},
        "StringLike": {"kms:ViaService": "ec2.*.amazonaws.com"},
    },
}

_ASSIGN = ["sso:CreateAccountAssignment", "sso:DeleteAccountAssignment"]
_READ_STATUS = [
    "sso:DescribeAccountAssignmentCreationStatus",
    "sso:DescribeAccountAssignmentDeletionStatus",
]
# Only a Connection that was made for provisioning may call these.
PROVISIONING_ACTIONS = frozenset(_ASSIGN + _READ_STATUS)


def permission_for(call: str) -> str:
    """A call is its service's endpoint prefix and its operation, as in `api.ecr:ListImages`."""
    return _PERMISSIONS.get(call, call.removeprefix("api."))


def is_declared(action: str) -> bool:
    action = permission_for(action)
    controls = any(action in statement["Action"] for statement in CONTROL_STATEMENTS)
    return action in READ_ACTIONS or controls or action == _ALWAYS_ALLOWED


def _provisioning(account_ids: Sequence[str]) -> list[dict[str, Any]]:
    def arn(resource: str) -> dict[str, str]:
        return {"Fn::Sub": f"arn:${{AWS::Partition}}:sso:::{resource}"}

    accounts = [arn(f"account/{each}") for each in account_ids or ["*"]]
    return [
        {"Action": _ASSIGN, "Resource": [arn("instance/*"), arn("permissionSet/*"), *accounts]},
        {"Action": _READ_STATUS, "Resource": arn("instance/*")},
    ]


def cloudformation(
    external_id: str,
    server_control: bool = False,
    provisioning: bool = False,
    provisioned_accounts: Sequence[str] = (),
) -> dict[str, Any]:
    """With no `provisioned_accounts`, provisioning may assign in any account."""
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
    # EKS Pod Identity gives its caller session tags. Passing them on assumes nothing by itself.
    tags = {"Action": "sts:TagSession", "Principal": trust["Principal"]}
    statements: list[dict[str, Any]] = [
        {"Action": sorted(READ_ACTIONS), "Resource": "*"},
        _DECRYPT_IDENTITY_CENTER,
    ]
    description = "Lets Accountsite read this account"
    if server_control:
        statements += [*CONTROL_STATEMENTS, _ATTACH_ENCRYPTED_DISKS]
        description += " and control its servers"
    if provisioning:
        statements += _provisioning(provisioned_accounts)
        description += " and change Identity Center's assignments"
    role = {
        "RoleName": {"Ref": "RoleName"},
        "AssumeRolePolicyDocument": _allow([trust, tags]),
        "Policies": [{"PolicyName": "Accountsite", "PolicyDocument": _allow(statements)}],
    }
    return {
        "AWSTemplateFormatVersion": "2010-09-09",
        "Description": description,
        "Parameters": {
            "AccountsitePrincipal": principal,
            "RoleName": {"Type": "String", "Default": DEFAULT_ROLE_NAME},
        },
        "Resources": {"Role": {"Type": "AWS::IAM::Role", "Properties": role}},
        "Outputs": {"RoleArn": {"Value": {"Fn::GetAtt": ["Role", "Arn"]}}},
    }


def stack_set(role: dict[str, Any]) -> dict[str, Any]:
    """Wraps the role's template, to deploy it in every member account, present and future."""
    properties = {
        "StackSetName": {"Ref": "AWS::StackName"},
        "Description": role["Description"],
        "PermissionModel": "SERVICE_MANAGED",
        "CallAs": {"Ref": "CallAs"},
        "Capabilities": ["CAPABILITY_NAMED_IAM"],
        "AutoDeployment": {"Enabled": True, "RetainStacksOnAccountRemoval": False},
        # One account that refuses the role must not keep it from the others.
        "OperationPreferences": {"FailureTolerancePercentage": 100, "MaxConcurrentPercentage": 100},
        "Parameters": [
            {"ParameterKey": name, "ParameterValue": {"Ref": name}} for name in role["Parameters"]
        ],
        # A role is global, so a second region would try to make it twice.
        "StackInstancesGroup": [
            {
                "DeploymentTargets": {"OrganizationalUnitIds": {"Ref": "Targets"}},
                "Regions": [{"Ref": "AWS::Region"}],
            }
        ],
        "TemplateBody": json.dumps(role),
    }
    return {
        "AWSTemplateFormatVersion": "2010-09-09",
        "Description": "Makes Accountsite's role in each member account of an organisation. "
        "The management account needs the plain template too.",
        "Parameters": {
            **role["Parameters"],
            "Targets": {
                "Type": "CommaDelimitedList",
                "Description": "The organisation's root ID (r-...), or IDs of its units (ou-...).",
                "AllowedPattern": "r-[0-9a-z]{4,32}|ou-[0-9a-z]{4,32}-[0-9a-z]{8,32}",
            },
            "CallAs": {
                "Type": "String",
                "Description": "SELF in the management account, or else DELEGATED_ADMIN.",
                "AllowedValues": ["SELF", "DELEGATED_ADMIN"],
                "Default": "SELF",
            },
        },
        "Resources": {"Roles": {"Type": "AWS::CloudFormation::StackSet", "Properties": properties}},
    }


def _allow(statements: list[dict[str, Any]]) -> dict[str, Any]:
    return {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", **s} for s in statements]}
