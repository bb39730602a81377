"""Finds the organisation's Identity Center instance, in whichever region, and reads it."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from iam.identifiers import email_of
from iam.models import PermissionSet, SsoAssignment, SsoGroup, SsoMember, SsoUser
from iam.sync.details import Entry
from iam.sync.organization import NOT_ALLOWED
from iam.sync.snapshot import Snapshot


def read(aws: Connection, snapshot: Snapshot) -> None:
    home, problem = aws.account.region, None
    for region in [home, *(each for each in aws.account.enabled_regions if each != home)]:
        try:
            instances = aws.read_all("sso-admin", "list_instances", "Instances", region)
        except AwsProblem as error:
            problem = problem or error
            continue
        if any(_Instance(aws, snapshot, region, each).read() for each in instances):
            return
    if problem:
        raise problem
    snapshot.settings["identity_center"] = {}


class _Instance:
    def __init__(self, aws: Connection, snapshot: Snapshot, region: str, found: Entry) -> None:
        self.aws, self.snapshot, self.region, self.found = aws, snapshot, region, found
        self.admin = {"InstanceArn": found["InstanceArn"]}
        self.directory = {"IdentityStoreId": found["IdentityStoreId"]}

    def _list(self, call: str, key: str, **query: str) -> list[Any]:
        """Every page of a list, or nothing if what it belongs to has just been deleted."""
        service = "sso-admin" if "InstanceArn" in query else "identitystore"
        try:
            return self.aws.read_all(service, call, key, self.region, **query)
        except AwsProblem as problem:
            if problem.code == "ResourceNotFoundException" and len(query) > 1:
                return []
            raise

    def read(self) -> bool:
        """False for an account's own instance, which gives no access to accounts."""
        try:
            arns = self._list("list_permission_sets", "PermissionSets", **self.admin)
        except AwsProblem as problem:
            if problem.code == "ValidationException":
                return False
            is_ours = self.found.get("OwnerAccountId") == self.snapshot.account_id
            raise (
                AwsProblem(NOT_ALLOWED) if problem.is_denial and not is_ours else problem
            ) from None
        for user in self._list("list_users", "Users", **self.directory):
            add_user(self.snapshot, user)
        for group in self._list("list_groups", "Groups", **self.directory):
            query = {**self.directory, "GroupId": group["GroupId"]}
            add_group(
                self.snapshot,
                group,
                self._list("list_group_memberships", "GroupMemberships", **query),
            )
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(self._permission_set, arns))
        self.snapshot.settings["identity_center"] = {
            "instance_arn": self.found["InstanceArn"],
            "identity_store_id": self.found["IdentityStoreId"],
            "region": self.region,
        }
        return True

    def _permission_set(self, arn: str) -> None:
        query = {**self.admin, "PermissionSetArn": arn}
        try:
            with self.aws.to("sso-admin", self.region) as client:
                found = client.describe_permission_set(**query)["PermissionSet"]
        except AwsProblem as problem:
            if problem.code == "ResourceNotFoundException":
                return
            raise
        accounts = self._list("list_accounts_for_provisioned_permission_set", "AccountIds", **query)
        assignments = [
            each
            for account in dict.fromkeys(accounts)
            for each in self._list(
                "list_account_assignments", "AccountAssignments", **query, AccountId=account
            )
        ]
        add_permission_set(self.snapshot, found, assignments)


def add_user(snapshot: Snapshot, user: Entry) -> None:
    name, emails = user.get("UserName") or user["UserId"], user.get("Emails", [])
    primary = [each for each in emails if each.get("Primary") or len(emails) == 1]
    snapshot.add(
        SsoUser,
        aws_id=user["UserId"],
        name=name,
        display_name=user.get("DisplayName", ""),
        email=email_of(primary[0].get("Value", "") if primary else name, {}),
        is_enabled=user.get("UserStatus") != "DISABLED",
    )


def add_group(snapshot: Snapshot, group: Entry, members: list[Entry]) -> None:
    key, name = group["GroupId"], group.get("DisplayName", group["GroupId"])
    snapshot.add(SsoGroup, aws_id=key, name=name)
    for each in members:
        if user := snapshot.rows[SsoUser].get(each.get("MemberId", {}).get("UserId")):
            label = f"{user['name']} in {name}"
            snapshot.add(
                SsoMember, aws_id=each["MembershipId"], name=label, user=user["aws_id"], group=key
            )


def add_permission_set(snapshot: Snapshot, found: Entry, assignments: list[Entry]) -> None:
    arn, name = found["PermissionSetArn"], found["Name"]
    snapshot.add(PermissionSet, aws_id=arn, name=name, description=found.get("Description", ""))
    for each in assignments:
        kind, model = ("user", SsoUser) if each["PrincipalType"] == "USER" else ("group", SsoGroup)
        # An assignment outlives its user, and then gives nothing.
        if principal := snapshot.rows[model].get(each["PrincipalId"]):
            snapshot.add(
                SsoAssignment,
                aws_id=f"{each['AccountId']} {each['PrincipalId']} {arn}",
                name=f"{name} in {each['AccountId']} for {kind} {principal['name']}",
                permission_set=arn,
                account_id=each["AccountId"],
                **{"user": None, "group": None, kind: each["PrincipalId"]},
            )
