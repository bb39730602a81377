"""Assuming a role that was deployed."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from accountsite.standin.callers import Caller
from accountsite.standin.calls import Call, Reply, operation
from accountsite.standin.faults import denial

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn


@operation("sts", "GetCallerIdentity")
def get_caller_identity(standin: StandIn, call: Call) -> Reply:
    return {"Account": call.account, "Arn": call.caller, "UserId": f"AIDA{call.account}"}


@operation("sts", "AssumeRole")
def assume_role(standin: StandIn, call: Call) -> Reply:
    arn, session = call.params["RoleArn"], call.params["RoleSessionName"]
    role, id = standin.roles.get(arn), arn.split(":")[4]
    if (
        not role
        or role.external_id not in (None, call.params.get("ExternalId"))
        or standin.accounts[id].status != "ACTIVE"
    ):
        raise denial(call, f"on resource: {arn}")
    acting_as = f"arn:aws:sts::{id}:assumed-role/{arn.rpartition('/')[2]}/{session}"
    key, secret = standin.issue(Caller(id, acting_as, role.actions), "ASIA")
    lasts = timedelta(seconds=call.params.get("DurationSeconds", 3600))
    return {
        "Credentials": {
            "AccessKeyId": key,
            "SecretAccessKey": secret,
            "SessionToken": standin.ids.hex(64),
            "Expiration": datetime.now(UTC) + lasts,
        },
        "AssumedRoleUser": {"AssumedRoleId": f"AROA{id}:{session}", "Arn": acting_as},
    }
