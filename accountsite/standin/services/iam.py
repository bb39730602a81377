"""IAM: moto's, with the roles that Identity Center provisions and the calls that moto lacks."""

from __future__ import annotations

import hashlib
import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from accountsite.standin.calls import Call, Refusal, Reply, operation
from accountsite.standin.identity_center import PermissionSet
from accountsite.standin.ids import LONG_AGO

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn

# What AWS's policies allow, in short. Any that is not here only reads.
_AWS_POLICIES: dict[str, dict[str, Any]] = {
    "AdministratorAccess": {"Action": "*"},
    "PowerUserAccess": {"NotAction": ["iam:*", "organizations:*", "account:*"]},
}
_READING = {"Action": ["ec2:Describe*", "s3:Get*", "s3:List*"]}
_METADATA = f'<EntityDescriptor entityID="https://portal.example">{" " * 1000}</EntityDescriptor>'
_REPORT = (
    "user,arn,user_creation_time,password_enabled,password_last_used,password_last_changed,"
    "password_next_rotation,mfa_active,access_key_1_active,access_key_1_last_rotated,"
    "access_key_1_last_used_date,access_key_1_last_used_region,access_key_1_last_used_service,"
    "access_key_2_active,access_key_2_last_rotated,access_key_2_last_used_date,"
    "access_key_2_last_used_region,access_key_2_last_used_service,cert_1_active,"
    "cert_1_last_rotated,cert_2_active,cert_2_last_rotated\n"
    "<root_account>,arn:aws:iam::{account}:root,2024-01-01T00:00:00+00:00,not_supported,"
    "no_information,not_supported,not_supported,true,false,N/A,N/A,N/A,N/A,false,N/A,N/A,N/A,N/A,"
    "false,N/A,false,N/A"
)


def _id(prefix: str, arn: str) -> str:
    return prefix + hashlib.sha256(arn.encode()).hexdigest()[:17].upper()


def _document(statement: dict[str, Any]) -> str:
    allowed = {"Effect": "Allow", **statement}
    return quote(json.dumps({"Version": "2012-10-17", "Statement": [allowed]}))


def _provider(standin: StandIn, account: str) -> str:
    """The ARN of Identity Center's SAML provider, if the account has one."""
    center = standin.identity_center
    if not center or not center.roles[account]:
        return ""
    return f"arn:aws:iam::{account}:saml-provider/AWSSSO_{center.id[7:]}_DO_NOT_DELETE"


def _provisioned(standin: StandIn, account: str) -> list[tuple[Reply, PermissionSet]]:
    """Each role of Identity Center's in the account, with its permission set."""
    if not (center := standin.identity_center):
        return []
    trust = _document(
        {
            "Principal": {"Federated": _provider(standin, account)},
            "Action": ["sts:AssumeRoleWithSAML", "sts:TagSession"],
            "Condition": {"StringEquals": {"SAML:aud": "https://signin.aws.amazon.com/saml"}},
        }
    )
    found = []
    for each in filter(None, map(center.permission_sets.get, center.roles[account])):
        arn = center.role_arn(account, each.arn)
        role = {
            "Path": center.role_path,
            "RoleName": arn.rpartition("/")[2],
            "RoleId": _id("AROA", arn),
            "Arn": arn,
            "CreateDate": LONG_AGO,
            "AssumeRolePolicyDocument": trust,
        }
        found.append((role, each))
    return found


def _role_detail(role: Reply, given: PermissionSet) -> Reply:
    inline = {"PolicyName": "AwsSSOInlinePolicy", "PolicyDocument": quote(json.dumps(given.inline))}
    return {
        **role,
        "RolePolicyList": [inline] if given.inline else [],
        "AttachedManagedPolicies": [
            {"PolicyName": arn.rpartition("/")[2], "PolicyArn": arn} for arn in given.managed
        ],
        "InstanceProfileList": [],
        "Tags": [],
        "RoleLastUsed": {},
    }


def _aws_policy(arn: str) -> Reply:
    path, _, name = arn.partition(":policy")[2].rpartition("/")
    version = {
        "VersionId": "v1",
        "IsDefaultVersion": True,
        "CreateDate": LONG_AGO,
        "Document": _document({**_AWS_POLICIES.get(name, _READING), "Resource": "*"}),
    }
    return {
        "PolicyName": name,
        "PolicyId": _id("ANPA", arn),
        "Arn": arn,
        "Path": f"{path}/",
        "DefaultVersionId": "v1",
        "IsAttachable": True,
        "CreateDate": LONG_AGO,
        "UpdateDate": LONG_AGO,
        "PolicyVersionList": [version],
    }


@operation("iam", "GetAccountAuthorizationDetails")
def get_authorization_details(standin: StandIn, call: Call) -> Reply:
    found, roles = standin.moto.listed(call), _provisioned(standin, call.account)
    wanted = call.params.get("Filter") or ["Role", "AWSManagedPolicy"]
    if "Role" in wanted:
        found.setdefault("RoleDetailList", []).extend(_role_detail(*each) for each in roles)
    if "AWSManagedPolicy" in wanted:
        policies = found.setdefault("Policies", [])
        arns = {arn for _, given in roles for arn in given.managed}
        policies += map(_aws_policy, sorted(arns - {each["Arn"] for each in policies}))
    return found


@operation("iam", "GetPolicy", "GetPolicyVersion")
def get_policy(standin: StandIn, call: Call) -> Reply:
    if ":aws:policy/" not in (arn := call.params["PolicyArn"]):
        return standin.moto.whole(call)
    policy = _aws_policy(arn)
    (version,) = policy.pop("PolicyVersionList")
    return {"Policy": policy} if call.operation == "GetPolicy" else {"PolicyVersion": version}


@operation("iam", "ListRoles")
def list_roles(standin: StandIn, call: Call) -> Reply:
    provisioned = [
        {**role, "MaxSessionDuration": 43200}
        for role, _ in _provisioned(standin, call.account)
        if role["Path"].startswith(call.params.get("PathPrefix", "/"))
    ]
    return {"Roles": standin.moto.listed(call)["Roles"] + provisioned}


@operation("iam", "ListSAMLProviders")
def list_saml_providers(standin: StandIn, call: Call) -> Reply:
    found = standin.moto.listed(call).get("SAMLProviderList", [])
    if arn := _provider(standin, call.account):
        found.append({"Arn": arn, "CreateDate": LONG_AGO})
    return {"SAMLProviderList": found}


@operation("iam", "GetSAMLProvider")
def get_saml_provider(standin: StandIn, call: Call) -> Reply:
    if call.params["SAMLProviderArn"] != _provider(standin, call.account):
        return standin.moto.whole(call)
    return {"SAMLMetadataDocument": _METADATA, "CreateDate": LONG_AGO, "Tags": []}


@operation("iam", "GetAccountSummary")
def get_account_summary(standin: StandIn, call: Call) -> Reply:
    names = ("Users", "Groups", "Roles", "Policies", "InstanceProfiles", "Providers", "MFADevices")
    counts = {**dict.fromkeys([*names, "ServerCertificates"], 0), "AccountMFAEnabled": 1}
    if standin.moto.holds(call):
        counts = standin.moto.whole(call)["SummaryMap"]
    counts["Roles"] += len(_provisioned(standin, call.account))
    counts["Providers"] += bool(_provider(standin, call.account))
    return {"SummaryMap": counts}


@operation("iam", "GetAccountPasswordPolicy")
def get_password_policy(standin: StandIn, call: Call) -> Reply:
    if standin.moto.holds(call):
        return standin.moto.whole(call)
    raise Refusal("NoSuchEntity", f"The Password Policy of {call.account} cannot be found.")


@operation("iam", "GenerateCredentialReport")
def generate_credential_report(standin: StandIn, call: Call) -> Reply:
    return standin.moto.whole(call) if standin.moto.holds(call) else {"State": "COMPLETE"}


@operation("iam", "GetCredentialReport")
def get_credential_report(standin: StandIn, call: Call) -> Reply:
    content = _REPORT.format(account=call.account).encode()
    if standin.moto.holds(call):
        # moto's report has no line for the root user.
        heading, _, users = standin.moto.whole(call)["Content"].partition(b"\n")
        content = b"\n".join([heading, content.partition(b"\n")[2], users])
    return {"Content": content, "ReportFormat": "text/csv", "GeneratedTime": datetime.now(UTC)}


@operation("iam", "ListServiceSpecificCredentials")
def list_service_credentials(standin: StandIn, call: Call) -> Reply:
    user, held = call.params.get("UserName"), standin.accounts[call.account].service_credentials
    return {"ServiceSpecificCredentials": [c for c in held if user in (None, c["UserName"])]}


@operation("iam", "ListInstanceProfileTags", "ListMFADeviceTags")
def list_no_tags(standin: StandIn, call: Call) -> Reply:
    return {"Tags": []}
