"""Reads a real account's IAM, part by part. A part that fails is unknown, and the rest go on."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from iam import models
from iam.models import IamRole, IamUser, Identity
from iam.sync import account_settings, details, reports, skipping, user_credentials
from iam.sync.details import Entry, moment
from iam.sync.iam_calls import AT_ONCE, IamCalls, for_each
from iam.sync.replies import lacking
from iam.sync.snapshot import Snapshot, Values

_REPORT_TRIES, REPORT_SECONDS = 30, 2
_REPORT_NOT_READY = ("ReportInProgress", "ReportNotPresent", "ReportExpired")


class IamReader:
    def __init__(self, aws: Connection, snapshot: Snapshot) -> None:
        self.aws, self.iam, self.snapshot = aws, IamCalls(aws), snapshot

    def read(self) -> None:
        """Everything, unless `snapshot.earlier` says what was read lately: see `skipping`."""
        with ThreadPoolExecutor(AT_ONCE) as pool:
            report = pool.submit(self._credential_report)
            others = [
                pool.submit(self.attempt, partial(read, self.iam, self.snapshot), part)
                for part, read in account_settings.BY_PART.items()
                if not skipping.read_at(self.snapshot, part)
            ]
            self._identities()
            for each in others:
                each.result()
        self.attempt(lambda: self._add_report(report.result()), "credential_report")
        parts = self.snapshot.parts
        self.snapshot.parts = {part: parts[part] for part in models.PARTS if part in parts}

    def _identities(self) -> None:
        self.attempt(self._authorization_details, *details.LISTS.values())
        self.attempt(self._instance_profiles, "instance_profiles")
        for part, read in user_credentials.BY_PART.items():
            self.attempt(
                partial(self._for_users, partial(read, self.iam, self.snapshot), part), part
            )
        if not self.snapshot.parts["mfa_devices"]:
            spare = partial(user_credentials.read_spare_mfa_devices, self.iam, self.snapshot)
            self.attempt(spare, "mfa_devices")
        self.attempt(self._details, "details")

    def attempt(self, work: Callable[[], object], *parts: str) -> None:
        try:
            work()
            # A part that was read only for what is new stays as it is stored.
            whole = [part for part in parts if not skipping.read_at(self.snapshot, part)]
            self.snapshot.parts.update(dict.fromkeys(whole, ""))
        except AwsProblem as problem:
            self.snapshot.parts.update(dict.fromkeys(parts, problem.messages[0]))

    def _for_users(self, work: Callable[[Values], None], part: str) -> None:
        if self.snapshot.parts["users"]:
            raise AwsProblem(self.snapshot.parts["users"])
        users = skipping.unread(self.snapshot, part, self.snapshot.of_kind("user").values())
        for user in for_each(work, users):
            del self.snapshot.rows[Identity][user["key"]]

    def _authorization_details(self) -> None:
        if not skipping.applies(self.snapshot):
            self._read_in_bulk()
            return
        # AWS's own policies come with every version, and some have about 190.
        self._read_in_bulk(Filter=["User", "Group", "Role", "LocalManagedPolicy"])
        if skipping.uses_another_aws_policy(self.snapshot):
            self._read_in_bulk(Filter=["AWSManagedPolicy"])

    def _read_in_bulk(self, **query: list[str]) -> None:
        with self.aws.to("iam") as iam:
            paginator = iam.get_paginator("get_account_authorization_details")
            versions: dict[str, list[Entry]] = {}
            for page in paginator.paginate(**query, PaginationConfig={"PageSize": 1000}):
                # A policy's versions may go on over a page's end.
                for policy in page.get("Policies", []):
                    earlier = versions.setdefault(policy["Arn"], [])
                    earlier += policy.get("PolicyVersionList", [])
                    policy["PolicyVersionList"] = earlier
                for field, part in details.LISTS.items():
                    for entry in page.get(field, []):
                        details.ADD[part](self.snapshot, entry)
                if page.get("IsTruncated") and not page.get("Marker"):
                    raise lacking("GetAccountAuthorizationDetails", "last page")

    def _details(self) -> None:
        """What the bulk call and the lists leave out."""
        rows = self.snapshot.rows
        unread = partial(skipping.unread, self.snapshot, "details")
        if self.snapshot.parts["users"]:
            raise AwsProblem(self.snapshot.parts["users"])
        if self.snapshot.of_kind("user"):
            for each in self.iam.all("ListUsers", "Users", MaxItems=1000):
                if user := rows[Identity].get(IamUser.key_for(each["UserName"])):
                    user["password_last_used"] = moment(each.get("PasswordLastUsed"))
        if unread(self.snapshot.of_kind("role").values()):
            for each in self.iam.all("ListRoles", "Roles", MaxItems=1000):
                if role := rows[Identity].get(IamRole.key_for(each["RoleName"])):
                    role["description"] = each.get("Description", "")
                    role["max_session_duration"] = each.get("MaxSessionDuration")

        def policy(row: Values) -> None:
            found = self.iam.call("GetPolicy", PolicyArn=row["arn"])["Policy"]
            row.update(description=found.get("Description", ""), tags=details.tags(found))

        def tag(row: Values, operation: str, **query: str) -> None:
            row["tags"] = details.tags({"Tags": self.iam.all(operation, "Tags", **query)})

        own = [
            row for row in rows[models.ManagedPolicy].values() if row["key"] != row["arn"].lower()
        ]
        for gone in for_each(policy, unread(own)):
            del rows[models.ManagedPolicy][gone["key"]]
        for_each(
            lambda row: tag(row, "ListInstanceProfileTags", InstanceProfileName=row["name"]),
            unread(rows[models.InstanceProfile].values()),
        )
        for_each(
            lambda row: tag(row, "ListMFADeviceTags", SerialNumber=row["arn"]),
            unread(row for row in rows[models.MfaDevice].values() if ":mfa/" in row["arn"]),
        )

    def _instance_profiles(self) -> None:
        for each in self.iam.all("ListInstanceProfiles", "InstanceProfiles", MaxItems=1000):
            details.add_profile(self.snapshot, each)

    def _credential_report(self) -> str:
        for _ in range(_REPORT_TRIES):
            try:
                self.iam.call("GenerateCredentialReport")
                return self.iam.call("GetCredentialReport")["Content"].decode()
            except AwsProblem as problem:
                if problem.code not in _REPORT_NOT_READY:
                    raise
                last = problem.messages[0]
                time.sleep(REPORT_SECONDS)
        raise AwsProblem(f"AWS did not finish the credential report in time. {last}")

    def _add_report(self, content: str) -> None:
        try:
            if (lines := reports.lines(content)) is None:
                raise ValueError("it has no headings")
            for _, line in lines:
                reports.add(self.snapshot, line, may_add_user=False)
        except ValueError as error:
            raise AwsProblem(f"The credential report cannot be read: {error}.") from None
