"""Reads and changes an instance through EC2."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from memberships.models import Server
from memberships.services import discovery
from memberships.services.authorization import require
from tenants.access.actor import Actor
from tenants.services import audit

# Each action's EC2 call, and the state in which it is offered.
ACTIONS = {
    "start": ("start_instances", "stopped"),
    "stop": ("stop_instances", "running"),
    "restart": ("reboot_instances", "running"),
}


def connect(server: Server) -> Connection:
    if not server.account.is_active:
        raise ValidationError("Monitoring is disabled for this server's AWS account.")
    return Connection(server.account)


def refresh(actor: Actor, server: Server) -> None:
    require(actor, server, "read_server")
    _refresh(connect(server), server)


def control(actor: Actor, server: Server, action: str) -> None:
    require(actor, server, "control_server")
    aws = connect(server)
    with _audited(actor, server, f"server.{action}"):
        _refresh_live(aws, server)
        if action == "restart" and server.state != "running":
            raise ValidationError(f"The server is {server.state}. Only a running one can restart.")
        if action == "stop" and _is_protected(aws, server):
            raise ValidationError(
                "Stop protection is on. An admin can turn it off under Configure."
            )
        with aws.to("ec2", server.region) as ec2:
            answer = getattr(ec2, ACTIONS[action][0])(InstanceIds=[server.server_id])
    for change in answer.get("StartingInstances", answer.get("StoppingInstances", [])):
        discovery.update(server, {"state": change["CurrentState"]["Name"]})


def read_config(actor: Actor, server: Server) -> dict[str, Any]:
    require(actor, server, "read_config")
    return _config(connect(server), server)


def configure(actor: Actor, server: Server, **wanted: Any) -> dict[str, Any]:
    """Takes `name`, `instance_type` and `stop_protection`. Each is one call, audited by itself."""
    require(actor, server, "manage_config")
    aws = connect(server)
    config = _config(aws, server)
    changes = {
        name: wanted[name] for name in config if wanted.get(name, config[name]) != config[name]
    }
    if "instance_type" in changes:
        _check_new_type(server, changes["instance_type"])
    for name, value in changes.items():
        details = {"before": {name: config[name]}, "after": {name: value}}
        with (
            _audited(actor, server, "server.configured", **details),
            aws.to("ec2", server.region) as ec2,
        ):
            _set(ec2, server, name, value)
        if name != "stop_protection":
            discovery.update(server, {name: value})
    return {**config, **changes}


def _check_new_type(server: Server, instance_type: str) -> None:
    if not re.fullmatch(r"[a-z0-9-]+\.[a-z0-9-]+", instance_type):
        raise ValidationError({"instance_type": "Enter a type such as t3.micro."})
    if server.state != "stopped":
        raise ValidationError({"instance_type": f"Stop the server first: it is {server.state}."})


def _set(ec2: Any, server: Server, name: str, value: Any) -> None:
    if name == "name":
        ec2.create_tags(Resources=[server.server_id], Tags=[{"Key": "Name", "Value": value}])
    else:
        attribute = "InstanceType" if name == "instance_type" else "DisableApiStop"
        ec2.modify_instance_attribute(InstanceId=server.server_id, **{attribute: {"Value": value}})


def _config(aws: Connection, server: Server) -> dict[str, Any]:
    _refresh_live(aws, server)
    # The type is first: it is the change most likely to be refused.
    return {
        "instance_type": server.instance_type,
        "name": server.name,
        "stop_protection": _is_protected(aws, server),
    }


def _is_protected(aws: Connection, server: Server) -> bool:
    with aws.to("ec2", server.region) as ec2:
        answer = ec2.describe_instance_attribute(
            InstanceId=server.server_id, Attribute="disableApiStop"
        )
    return answer.get("DisableApiStop", {}).get("Value", False)


def _refresh(aws: Connection, server: Server) -> None:
    # A filter, unlike InstanceIds, answers with nothing for an instance that EC2 has forgotten.
    by_id = [{"Name": "instance-id", "Values": [server.server_id]}]
    found = aws.read_all("ec2", "describe_instances", "Reservations", server.region, Filters=by_id)
    if not found:
        # Before calling it terminated, check that the credentials are still this account's: the
        # instance would be missing from any other account too.
        aws.verify()
    gone = {"state": Server.TERMINATED}
    discovery.update(
        server,
        discovery.values_of(found[0]["Instances"][0], server.account.server_tag) if found else gone,
    )


def _refresh_live(aws: Connection, server: Server) -> None:
    _refresh(aws, server)
    if server.is_gone:
        raise ValidationError(f"The server is {server.state}, so nothing can be done with it.")


@contextlib.contextmanager
def _audited(actor: Actor, server: Server, action: str, **details: Any) -> Iterator[None]:
    try:
        yield
    except AwsProblem as problem:
        reason = problem.messages[0]
        audit.record(
            actor,
            action,
            server,
            status=audit.FAILURE,
            severity=audit.WARNING,
            reason=reason,
            **details,
        )
        raise
    audit.record(actor, action, server, **details)
