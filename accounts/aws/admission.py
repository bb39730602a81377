"""Keeps one client from using another's role.

Every role is assumed with this server's own credentials, so only the external ID tells one client
from another. A role that accepts a wrong ID would work for any client that registered its ARN.
"""

import enum
from collections.abc import Callable

from accounts.aws.problems import AwsProblem
from accounts.models import AwsAccount
from tenants.access.actor import Actor
from tenants.models import Client

_REFUSED = (
    "The role {role} accepts a wrong external ID, so nothing shows that it is this client's. "
    "Require this client's external ID in its trust policy, or ask an operator to connect it."
)
_UNKNOWN = "Could not check that the role refuses a wrong external ID, so it was not used. {why}"


class Waiver(enum.Enum):
    """An operator's permission to use a role that may accept a wrong external ID."""

    NONE = enum.auto()
    THIS_ONCE = enum.auto()
    FROM_NOW_ON = enum.auto()


def for_one_look(actor: Actor) -> Waiver:
    """An operator may use any role once. That does not approve the role for later use."""
    return Waiver.THIS_ONCE if actor.is_operator else Waiver.NONE


def server_is_shared() -> bool:
    return Client.objects.count() > 1


def check(account: AwsAccount, accepts_wrong_id: Callable[[], bool], waiver: Waiver) -> None:
    """Probe the role and record the answer. Raises an AwsProblem if it may not be used."""
    try:
        accepts = accepts_wrong_id()
    except AwsProblem as problem:
        objection = _UNKNOWN.format(why=problem.messages[0])
    else:
        account.record_probe(accepts)
        objection = _REFUSED.format(role=account.role_arn) if accepts else ""
    if account.may_use_role():
        return
    if not objection or waiver is Waiver.FROM_NOW_ON or not server_is_shared():
        account.admit_role()
    elif waiver is Waiver.NONE:
        raise AwsProblem(objection)


def warning(account: AwsAccount) -> str:
    if not account.uses_role_auth():
        return ""
    if account.accepts_wrong_external_id:
        text = (
            "This role accepts a wrong external ID, so nothing shows that it is this client's. "
            "Require this client's external ID in its trust policy, then test the connection."
        )
        if not account.may_use_role():
            text += " Until then it is not used, unless an operator deploys or syncs the account."
        return text
    if account.accepts_wrong_external_id is None and (account.last_sync or account.is_deployed()):
        return (
            "It is not yet known whether this role requires the external ID. Test the connection."
        )
    return ""
