"""Reads the organisation's tree and its service control policies, where the account may."""

from typing import Any

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from iam.models import ServiceControlPolicy
from iam.sync.details import document
from iam.sync.snapshot import Snapshot

NOT_ALLOWED = "Only the organisation's management account, or a delegate, can read this."
_SCP = "SERVICE_CONTROL_POLICY"


def read(aws: Connection, snapshot: Snapshot) -> None:
    try:
        with aws.to("organizations") as client:
            found = client.describe_organization()["Organization"]
    except AwsProblem as problem:
        if problem.code != "AWSOrganizationsNotInUseException":
            raise
        snapshot.settings["organization"] = {}
        return
    known = {"id": found["Id"], "management_account": found["MasterAccountId"]}
    snapshot.settings["organization"] = known
    try:
        known["parents"] = _read_policies(aws, snapshot)
    except AwsProblem as problem:
        if problem.is_denial and known["management_account"] != snapshot.account_id:
            raise AwsProblem(NOT_ALLOWED) from None
        raise


def _read_policies(aws: Connection, snapshot: Snapshot) -> dict[str, str]:
    """Returns the parent of each account and unit."""

    def listed(call: str, key: str, **query: str) -> list[Any]:
        return aws.read_all("organizations", call, key, **query)

    roots = listed("list_roots", "Roots")
    parents: dict[str, str] = {}
    waiting = [root["Id"] for root in roots]
    while waiting:
        query = {"ParentId": waiting.pop()}
        units = listed("list_organizational_units_for_parent", "OrganizationalUnits", **query)
        for child in units + listed("list_accounts_for_parent", "Accounts", **query):
            parents[child["Id"]] = query["ParentId"]
        waiting += [unit["Id"] for unit in units]
    types = (each for root in roots for each in root.get("PolicyTypes", []))
    if any(each["Type"] == _SCP and each["Status"] == "ENABLED" for each in types):
        for policy in listed("list_policies", "Policies", Filter=_SCP):
            try:
                with aws.to("organizations") as client:
                    content = client.describe_policy(PolicyId=policy["Id"])["Policy"]["Content"]
                targets = listed("list_targets_for_policy", "Targets", PolicyId=policy["Id"])
            except AwsProblem as problem:
                if problem.code == "PolicyNotFoundException":
                    continue
                raise
            snapshot.add(
                ServiceControlPolicy,
                aws_id=policy["Id"],
                name=policy["Name"],
                document=document(content),
                targets=sorted(each["TargetId"] for each in targets),
            )
    return parents
