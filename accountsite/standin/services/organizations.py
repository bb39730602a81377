"""Organizations: any member may describe it, and only its managers may read the rest."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from accountsite.standin.calls import Call, Refusal, Reply, operation
from accountsite.standin.ids import LONG_AGO
from accountsite.standin.organization import Organization, Policy

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn


def _joined(standin: StandIn, call: Call) -> Organization:
    if call.account not in standin.organization.parents:
        message = "Your account is not a member of an organization."
        raise Refusal("AWSOrganizationsNotInUseException", message)
    return standin.organization


def _managed(standin: StandIn, call: Call) -> Organization:
    org = _joined(standin, call)
    center = standin.identity_center
    # A delegate for any service may read the organisation.
    if call.account not in {org.management, *org.delegates, *(center.delegates if center else ())}:
        message = "You don't have permissions to access this resource."
        raise Refusal("AccessDeniedException", message)
    return org


def _arn(org: Organization, kind: str, id: str) -> str:
    return f"arn:aws:organizations::{org.management}:{kind}/{org.id}/{id}"


def _type_of(org: Organization, id: str) -> str:
    return "ROOT" if id == org.root else "ORGANIZATIONAL_UNIT" if id in org.units else "ACCOUNT"


def _account(standin: StandIn, id: str) -> Reply:
    org, account = standin.organization, standin.accounts[id]
    return {
        "Id": id,
        "Arn": _arn(org, "account", id),
        "Email": f"aws+{id}@example.com",
        "Name": account.name,
        "Status": account.status,
        "State": account.status,
        "Paths": [org.path_to(id)],
        "JoinedMethod": "CREATED",
        "JoinedTimestamp": LONG_AGO,
    }


def _children(org: Organization, call: Call) -> list[str]:
    if _type_of(org, parent := call.params["ParentId"]) == "ACCOUNT":
        raise Refusal("ParentNotFoundException", f"There is no root or unit {parent}.")
    return [id for id, its_parent in org.parents.items() if its_parent == parent]


def _policy(org: Organization, call: Call) -> Policy:
    if not (found := org.policies.get(call.params["PolicyId"])):
        raise Refusal("PolicyNotFoundException", "There is no policy with that ID.")
    return found


def _summary(org: Organization, policy: Policy) -> Reply:
    name = f"{policy.kind.lower()}/{policy.id}"
    shared = f"arn:aws:organizations::aws:policy/{name}"
    return {
        "Id": policy.id,
        "Arn": shared if policy.is_aws_managed else _arn(org, "policy", name),
        "Name": policy.name,
        "Description": "",
        "Type": policy.kind,
        "AwsManaged": policy.is_aws_managed,
    }


@operation("organizations", "DescribeOrganization")
def describe_organization(standin: StandIn, call: Call) -> Reply:
    org = _joined(standin, call)
    found = {
        "Id": org.id,
        "Arn": f"arn:aws:organizations::{org.management}:organization/{org.id}",
        "FeatureSet": "ALL",
        "MasterAccountId": org.management,
        "MasterAccountArn": _arn(org, "account", org.management),
        "MasterAccountEmail": f"aws+{org.management}@example.com",
    }
    return {"Organization": found}


@operation("organizations", "ListRoots")
def list_roots(standin: StandIn, call: Call) -> Reply:
    org = _managed(standin, call)
    types = [{"Type": kind, "Status": "ENABLED"} for kind in sorted(org.policy_types)]
    root = {"Id": org.root, "Arn": _arn(org, "root", org.root), "Name": "Root"}
    return {"Roots": [{**root, "PolicyTypes": types}]}


@operation("organizations", "ListAccounts", "ListAccountsForParent")
def list_accounts(standin: StandIn, call: Call) -> Reply:
    org = _managed(standin, call)
    ids = _children(org, call) if "ParentId" in call.params else org.parents
    return {"Accounts": [_account(standin, id) for id in ids if id not in org.units]}


@operation("organizations", "ListOrganizationalUnitsForParent")
def list_units(standin: StandIn, call: Call) -> Reply:
    org = _managed(standin, call)
    units = [
        {"Id": id, "Arn": _arn(org, "ou", id), "Name": org.units[id], "Path": org.path_to(id)}
        for id in _children(org, call)
        if id in org.units
    ]
    return {"OrganizationalUnits": units}


@operation("organizations", "ListParents")
def list_parents(standin: StandIn, call: Call) -> Reply:
    org = _managed(standin, call)
    if not (parent := org.parents.get(call.params["ChildId"])):
        raise Refusal("ChildNotFoundException", "There is no unit or account with that ID.")
    return {"Parents": [{"Id": parent, "Type": _type_of(org, parent)}]}


@operation("organizations", "ListPolicies", "ListPoliciesForTarget")
def list_policies(standin: StandIn, call: Call) -> Reply:
    org, target = _managed(standin, call), call.params.get("TargetId")
    policies = [
        _summary(org, each)
        for each in org.policies.values()
        if each.kind == call.params["Filter"] and (not target or target in org.targets_of(each))
    ]
    return {"Policies": policies}


@operation("organizations", "DescribePolicy")
def describe_policy(standin: StandIn, call: Call) -> Reply:
    org = _managed(standin, call)
    policy = _policy(org, call)
    return {
        "Policy": {"PolicySummary": _summary(org, policy), "Content": json.dumps(policy.document)}
    }


@operation("organizations", "ListTargetsForPolicy")
def list_targets(standin: StandIn, call: Call) -> Reply:
    org = _managed(standin, call)
    targets = org.targets_of(_policy(org, call))
    return {"Targets": [{"TargetId": id, "Type": _type_of(org, id)} for id in targets]}
