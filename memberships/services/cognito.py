"""Reads a user pool's groups. Nothing here can change Cognito."""

from typing import Any, NamedTuple

from accounts.aws.connection import PATIENT, Connection
from accounts.aws.problems import AwsProblem
from accounts.identifiers import partitions
from accounts.models import AwsAccount
from common.text import storable
from common.validators import lower

_CAN_SIGN_IN = ("CONFIRMED", "EXTERNAL_PROVIDER", "FORCE_CHANGE_PASSWORD", "RESET_REQUIRED")
_LARGEST_PAGE = 60


class Member(NamedTuple):
    sub: str
    username: str
    email: str
    is_verified: bool
    is_enabled: bool
    first_name: str
    last_name: str


class Pool:
    def __init__(self, account: AwsAccount, pool_id: str) -> None:
        self.pool_id, self.region = pool_id, pool_id.partition("_")[0]
        self.aws = Connection(account, PATIENT)

    def groups(self) -> list[str]:
        return sorted({group["GroupName"] for group in self._read("list_groups", "Groups")})

    def members(self, group: str) -> list[Member]:
        users = map(_member, self._read("list_users_in_group", "Users", GroupName=group))
        return list({(user.sub, user.username): user for user in users}.values())

    def _read(self, call: str, key: str, **query: str) -> list[Any]:
        try:
            if self.region not in partitions():
                raise AwsProblem(f"{self.region} is not an AWS region.")
            return self.aws.read_all(
                "cognito-idp",
                call,
                key,
                self.region,
                UserPoolId=self.pool_id,
                PaginationConfig={"PageSize": _LARGEST_PAGE},
                **query,
            )
        except AwsProblem as problem:
            raise AwsProblem(
                f"Unable to access Cognito groups during migration. {problem.messages[0]}"
            ) from None


def _member(user: dict[str, Any]) -> Member:
    given = {each["Name"]: storable(each.get("Value", "")) for each in user.get("Attributes", [])}
    return Member(
        sub=given.get("sub", ""),
        username=storable(user.get("Username", "")),
        email=lower(given.get("email", "")),
        is_verified=given.get("email_verified", "").lower() == "true",
        is_enabled=user.get("Enabled", True)
        and user.get("UserStatus", "CONFIRMED") in _CAN_SIGN_IN,
        first_name=given.get("given_name", given.get("name", ""))[:150],
        last_name=given.get("family_name", "")[:150],
    )
