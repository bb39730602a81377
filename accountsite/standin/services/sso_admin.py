"""Reading Identity Center: who sees an instance, and who may read its permission sets."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from accountsite.standin.calls import Call, Refusal, Reply, operation
from accountsite.standin.faults import denial
from accountsite.standin.identity_center import IdentityCenter, PermissionSet
from accountsite.standin.ids import LONG_AGO

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn


def visible(standin: StandIn, call: Call, anywhere: bool = False) -> list[IdentityCenter]:
    """The caller's own instances and its organisation's, in regions that it has enabled."""
    found = [each for each in standin.account_instances if each.owner == call.account]
    if standin.identity_center and call.account in standin.organization.parents:
        found.append(standin.identity_center)
    regions = set(standin.accounts[call.account].regions if anywhere else [call.region])
    return [each for each in found if regions & {each.region, *each.replicas}]


def administered(standin: StandIn, call: Call) -> IdentityCenter:
    """The instance that the call names, if the caller may use its permission sets from here."""
    named = [each for each in visible(standin, call) if each.arn == call.params["InstanceArn"]]
    if not named or call.account not in {named[0].owner, *named[0].delegates}:
        raise denial(call, f"on resource: {call.params['InstanceArn']}")
    center = named[0]
    if center is not standin.identity_center:
        message = "This operation is not supported for account instances of IAM Identity Center."
        raise Refusal("ValidationException", message)
    if call.region != center.region:
        message = f"This operation is only supported in the primary Region, {center.region}."
        raise Refusal("ValidationException", message)
    return center


def permission_set(standin: StandIn, call: Call) -> PermissionSet:
    arn = call.params["PermissionSetArn"]
    if not (found := administered(standin, call).permission_sets.get(arn)):
        raise Refusal("ResourceNotFoundException", f"Could not find PermissionSet {arn}")
    return found


def _described(center: IdentityCenter) -> Reply:
    return {
        "InstanceArn": center.arn,
        "IdentityStoreId": center.store_id,
        "OwnerAccountId": center.owner,
        "CreatedDate": LONG_AGO,
        "Status": "ACTIVE",
        "PrimaryRegion": center.region,
        "Regions": [
            {"RegionName": name, "Status": "ACTIVE", "IsPrimaryRegion": name == center.region}
            for name in [center.region, *center.replicas]
        ],
    }


@operation("sso-admin", "ListInstances")
def list_instances(standin: StandIn, call: Call) -> Reply:
    anywhere = call.params.get("RegionScope") == "ALL_REGIONS"
    return {"Instances": [_described(each) for each in visible(standin, call, anywhere)]}


@operation("sso-admin", "DescribeInstance")
def describe_instance(standin: StandIn, call: Call) -> Reply:
    for each in visible(standin, call):
        if each.arn == call.params["InstanceArn"]:
            return {**_described(each), "PermissionSetsEnabled": each is standin.identity_center}
    raise denial(call, f"on resource: {call.params['InstanceArn']}")


@operation("sso-admin", "ListPermissionSets")
def list_permission_sets(standin: StandIn, call: Call) -> Reply:
    return {"PermissionSets": list(administered(standin, call).permission_sets)}


@operation("sso-admin", "DescribePermissionSet")
def describe_permission_set(standin: StandIn, call: Call) -> Reply:
    found = permission_set(standin, call)
    described = {
        "Name": found.name,
        "PermissionSetArn": found.arn,
        "SessionDuration": found.duration,
        "CreatedDate": LONG_AGO,
    }
    if found.description:
        described["Description"] = found.description
    return {"PermissionSet": described}


@operation("sso-admin", "ListManagedPoliciesInPermissionSet")
def list_managed_policies(standin: StandIn, call: Call) -> Reply:
    arns = permission_set(standin, call).managed
    policies = [{"Name": arn.rpartition("/")[2], "Arn": arn} for arn in arns]
    return {"AttachedManagedPolicies": policies}


@operation("sso-admin", "GetInlinePolicyForPermissionSet")
def get_inline_policy(standin: StandIn, call: Call) -> Reply:
    inline = permission_set(standin, call).inline
    return {"InlinePolicy": json.dumps(inline)} if inline else {}


@operation("sso-admin", "ListAccountsForProvisionedPermissionSet")
def list_provisioned_accounts(standin: StandIn, call: Call) -> Reply:
    return {"AccountIds": list(permission_set(standin, call).assignments)}


@operation("sso-admin", "ListPermissionSetsProvisionedToAccount")
def list_provisioned_sets(standin: StandIn, call: Call) -> Reply:
    return {"PermissionSets": list(administered(standin, call).roles[call.params["AccountId"]])}


def _assignment(account: str, arn: str, principal: str, kind: str) -> Reply:
    return {
        "AccountId": account,
        "PermissionSetArn": arn,
        "PrincipalId": principal,
        "PrincipalType": kind,
    }


@operation("sso-admin", "ListAccountAssignments")
def list_assignments(standin: StandIn, call: Call) -> Reply:
    found, account = permission_set(standin, call), call.params["AccountId"]
    held = found.assignments.get(account, {}).items()
    return {"AccountAssignments": [_assignment(account, found.arn, *each) for each in held]}


@operation("sso-admin", "ListAccountAssignmentsForPrincipal")
def list_assignments_for_principal(standin: StandIn, call: Call) -> Reply:
    """A user's list has the assignments of their groups too, each naming its group."""
    center, principal = administered(standin, call), call.params["PrincipalId"]
    if call.account != center.owner:
        raise denial(call, "from an account other than the management account")
    holders = {principal: call.params["PrincipalType"]}
    holders |= {group: "GROUP" for group, users in center.members.items() if principal in users}
    only = call.params.get("Filter", {}).get("AccountId")
    assignments = [
        _assignment(account, arn, holder, kind)
        for holder, kind in holders.items()
        for account, arn in center.held[holder]
        if only in (None, account) and arn in center.permission_sets
    ]
    return {"AccountAssignments": assignments}
