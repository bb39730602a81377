"""The only calls that change Identity Center, and those that tell how a change ended."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar
from uuid import UUID

from botocore.config import Config

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from iam.sync.instances import is_missing
from iam.sync.replies import Service
from provisioning.aws import instances
from provisioning.models import AssignmentKey, Change

T = TypeVar("T")

# The SDK repeats nothing. A write has no idempotency token, so only its caller may send it again.
_ONCE = Config(
    connect_timeout=5,
    read_timeout=15,
    retries={"mode": "standard", "total_max_attempts": 1},
    max_pool_connections=16,
)
_PASSING = re.compile(
    r"\b(409|429|50[0234]) status|conflict|concurrent|throttl|rate exceeded", re.IGNORECASE
)
_NEEDS_OPTION = (
    "Update the role in {account} from the template with provisioning, and check that it covers "
    "this account. AWS refused: {said}"
)


class CenterError(Exception):
    """Its text is for the administrator. `request_id` is that of AWS's reply, if it gave one."""

    def __init__(self, reason: str, request_id: str = "") -> None:
        super().__init__(reason)
        self.reason, self.request_id = reason, request_id


class TryAgain(CenterError):
    """Throttling or a conflict: AWS did nothing."""


class NoAnswer(TryAgain):
    """AWS may have accepted a write. Read the assignment back before sending it again."""


class Refused(CenterError):
    """AWS did nothing, and will answer the same until someone mends the cause."""


class Absent(CenterError):
    """AWS does not find the assignment to delete, or the request. Only a read-back shows which."""


class Request(NamedTuple):
    """A change that AWS has accepted."""

    id: str
    status: str
    failure_reason: str = ""

    @property
    def has_succeeded(self) -> bool:
        return self.status == "SUCCEEDED"

    @property
    def has_failed(self) -> bool:
        return self.status == "FAILED"

    @property
    def is_pending(self) -> bool:
        return not (self.has_succeeded or self.has_failed)

    @property
    def is_worth_retrying(self) -> bool:
        return self.has_failed and bool(_PASSING.search(self.failure_reason))


class Center:
    """One instance. Each method makes its calls once, and raises a CenterError if they fail.

    Making one reads the database. Threads may then share it.
    """

    def __init__(self, client_id: UUID, instance_arn: str) -> None:
        known = {each.arn: each for each in instances.of_client(client_id)}
        if instance_arn not in known:
            raise Refused(instances.NONE_KNOWN)
        self.instance = instance = known[instance_arn]
        connections = [Connection(each, _ONCE, provisioning=True) for each in instance.accounts]
        self._services = [
            Service(each, "sso-admin", instance.region, InstanceArn=instance_arn)
            for each in connections
        ]

    def create(self, key: AssignmentKey) -> Request:
        try:
            return self._write("CreateAccountAssignment", "Creation", key)
        except Absent as error:
            raise Refused(error.reason, error.request_id) from None

    def delete(self, key: AssignmentKey) -> Request:
        return self._write("DeleteAccountAssignment", "Deletion", key)

    def status(self, action: str, request_id: str) -> Request:
        kind = "Creation" if action == Change.Action.GRANT else "Deletion"
        query = {f"AccountAssignment{kind}RequestId": request_id}
        return self._request(f"DescribeAccountAssignment{kind}Status", kind, query)

    def is_assigned(self, key: AssignmentKey) -> bool:
        return (key.principal_type, key.principal_id) in self.holders(key)

    def holders(self, key: AssignmentKey) -> set[tuple[str, str]]:
        """The type and ID of every principal that has this set in this account."""
        query = {"AccountId": key.account_id, "PermissionSetArn": key.permission_set_arn}
        try:
            listed = self._call(
                lambda api: api.all("ListAccountAssignments", "AccountAssignments", **query)
            )
        except Absent as error:
            arns = self._call(lambda api: api.all("ListPermissionSets", "PermissionSets"))
            if key.permission_set_arn in arns:
                raise NoAnswer(error.reason, error.request_id) from None
            return set()
        return {(each["PrincipalType"], each["PrincipalId"]) for each in listed}

    def _write(self, operation: str, kind: str, key: AssignmentKey) -> Request:
        if key.instance_arn != self.instance.arn:
            raise Refused("This assignment belongs to another Identity Center instance.")
        if key.account_id == self.instance.management_account:
            raise Refused("Access to the management account is never changed from here.")
        query = {
            "TargetType": "AWS_ACCOUNT",
            "TargetId": key.account_id,
            "PermissionSetArn": key.permission_set_arn,
            "PrincipalType": key.principal_type,
            "PrincipalId": key.principal_id,
        }
        return self._request(operation, kind, query)

    def _request(self, operation: str, kind: str, query: dict[str, Any]) -> Request:
        found = self._call(
            lambda api: api.one(operation, f"AccountAssignment{kind}Status", **query)
        )
        if not (found.get("RequestId") and found.get("Status")):
            raise NoAnswer(f"AWS's reply to {operation} has no request ID or no status.")
        reason = found.get("FailureReason", "").replace("\0", " ")
        return Request(found["RequestId"], found["Status"], reason)

    def _call(self, work: Callable[[Service], T]) -> T:
        """Either the owner's role or a delegate's may have provisioning. A denial did nothing."""
        services, denials = self._services, []
        for api in services:
            try:
                result = work(api)
            except AwsProblem as problem:
                error = _error_for(problem, api.aws.account.account_id)
                if not problem.is_denial:
                    raise error from None
                denials.append(error)
            else:
                self._services = [api, *(each for each in services if each is not api)]
                return result
        raise Refused(" ".join(each.reason for each in denials), denials[0].request_id)


def _error_for(problem: AwsProblem, account_id: str) -> CenterError:
    reason, request_id = problem.messages[0], problem.request_id
    if problem.is_throttling or problem.code == "ConflictException":
        return TryAgain(reason, request_id)
    if not problem.code or problem.code == "InternalServerException" or problem.http_status >= 500:
        return NoAnswer(reason, request_id)
    if is_missing(problem):
        return Absent(reason, request_id)
    if problem.needs_newer_role:
        reason = _NEEDS_OPTION.format(account=account_id, said=problem.said)
    return Refused(reason, request_id)
