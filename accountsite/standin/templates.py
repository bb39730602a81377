"""What a role's CloudFormation template allows."""

from collections.abc import Iterator
from typing import Any

# Release 0.1.0's, which are still in the roles that were made from it. Never change them.
_RELEASED_READS = [
    "cloudwatch:GetMetricData",
    "cognito-idp:ListGroups",
    "cognito-idp:ListUsersInGroup",
    "ec2:DescribeInstanceAttribute",
    "ec2:DescribeInstances",
    "ec2:DescribeRegions",
    "iam:GenerateCredentialReport",
    "iam:GetAccessKeyLastUsed",
    "iam:GetAccountAuthorizationDetails",
    "iam:GetAccountPasswordPolicy",
    "iam:GetAccountSummary",
    "iam:GetCredentialReport",
    "iam:GetLoginProfile",
    "iam:GetOpenIDConnectProvider",
    "iam:GetPolicy",
    "iam:GetSAMLProvider",
    "iam:GetSSHPublicKey",
    "iam:GetServerCertificate",
    "iam:ListAccessKeys",
    "iam:ListAccountAliases",
    "iam:ListInstanceProfileTags",
    "iam:ListInstanceProfiles",
    "iam:ListMFADeviceTags",
    "iam:ListMFADevices",
    "iam:ListOpenIDConnectProviders",
    "iam:ListRoles",
    "iam:ListSAMLProviders",
    "iam:ListSSHPublicKeys",
    "iam:ListServerCertificates",
    "iam:ListServiceSpecificCredentials",
    "iam:ListSigningCertificates",
    "iam:ListUsers",
    "iam:ListVirtualMFADevices",
    "identitystore:ListGroupMemberships",
    "identitystore:ListGroups",
    "identitystore:ListUsers",
    "organizations:DescribeOrganization",
    "organizations:DescribePolicy",
    "organizations:ListAccounts",
    "organizations:ListAccountsForParent",
    "organizations:ListOrganizationalUnitsForParent",
    "organizations:ListPolicies",
    "organizations:ListRoots",
    "organizations:ListTargetsForPolicy",
    "sso:DescribePermissionSet",
    "sso:ListAccountAssignments",
    "sso:ListAccountsForProvisionedPermissionSet",
    "sso:ListInstances",
    "sso:ListPermissionSets",
]
_RELEASED_CONTROLS = [
    "ec2:CreateTags",
    "ec2:ModifyInstanceAttribute",
    "ec2:RebootInstances",
    "ec2:StartInstances",
    "ec2:StopInstances",
]


def released(server_control: bool = False) -> dict[str, Any]:
    """As much of release 0.1.0's template as the stand-in reads."""
    allowed = _RELEASED_READS + (_RELEASED_CONTROLS if server_control else [])
    document = {"Statement": [{"Effect": "Allow", "Action": allowed, "Resource": "*"}]}
    role = {"Type": "AWS::IAM::Role", "Properties": {"Policies": [{"PolicyDocument": document}]}}
    return {"Resources": {"Role": role}}


def actions(template: dict[str, Any]) -> frozenset[str]:
    """The actions that its role's policies allow, on whatever resources and conditions."""
    return frozenset(_allowed(template["Resources"]["Role"]["Properties"]["Policies"]))


def _allowed(part: Any) -> Iterator[str]:
    if isinstance(part, dict) and part.get("Effect") == "Allow":
        yield from [part["Action"]] if isinstance(part["Action"], str) else part["Action"]
    elif isinstance(part, dict | list):
        for each in part.values() if isinstance(part, dict) else part:
            yield from _allowed(each)
