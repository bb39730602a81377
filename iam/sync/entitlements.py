"""Reads the IAM roles that account access manager gives to Identity Center's users and groups."""

from functools import cache
from typing import Any

import botocore.session
from botocore.exceptions import EndpointConnectionError

from accounts.aws.connection import Connection
from accounts.aws.problems import NOT_OFFERED, AwsProblem
from iam.models import Entitlement, SsoGroup, SsoUser, Store
from iam.sync.details import Entry
from iam.sync.organization import NOT_ALLOWED
from iam.sync.replies import Service, lacking
from iam.sync.snapshot import Snapshot, Values

_SERVICE = "account-access"
NOT_IN_SDK = f"{NOT_OFFERED} Upgrade botocore to read account access manager."
NOT_IN_REGION = f"{NOT_OFFERED} Account access manager does not answer in this region."


def recall(mirror: Store) -> Values:
    return {"has_entitlements": Entitlement.objects.filter(store=mirror).exists()}


def read(aws: Connection, snapshot: Snapshot, is_owner: bool) -> None:
    """The snapshot must hold the instance's users and groups."""
    instance = snapshot.settings["identity_center"]
    if not is_in_sdk():
        raise AwsProblem(NOT_IN_SDK)
    try:
        applications = _applications(aws, snapshot, instance["region"])
    except AwsProblem as problem:
        # For an account that has read them before, a denial is a fault.
        was_allowed = is_owner or snapshot.earlier.get("has_entitlements")
        if problem.is_denial and not was_allowed:
            raise AwsProblem(NOT_ALLOWED) from None
        raise
    if not applications:
        # A delegate for Identity Center need not be one for this service.
        if not is_owner:
            raise AwsProblem(NOT_ALLOWED)
        return
    # AWS refuses to list entitlements without a filter, and accounts are fewer than people.
    accounts = [
        each["Id"] for each in Service(aws, "organizations").all("ListAccounts", "Accounts")
    ]
    with aws.to(_SERVICE, instance["region"]) as client:
        for arn in applications:
            for account in accounts:
                query = {"applicationArn": arn, "filter": {"principalRole": {"account": account}}}
                found = _listed(
                    client, "list_entitlements", "entitlements", **query, maxResults=100
                )
                for each in found:
                    add(snapshot, arn, each)


@cache
def is_in_sdk() -> bool:
    return _SERVICE in botocore.session.Session().get_available_services()


def _applications(aws: Connection, snapshot: Snapshot, region: str) -> list[str]:
    with aws.to(_SERVICE, region) as client:
        try:
            found = _listed(client, "list_applications", "applications")
        except EndpointConnectionError:
            # botocore does not list the service's regions. Where it is in use, this is a fault.
            if snapshot.earlier.get("has_entitlements"):
                raise
            raise AwsProblem(NOT_IN_REGION) from None
    return [each["applicationArn"] for each in found]


def _listed(client: Any, call: str, key: str, **query: Any) -> list[Entry]:
    found = []
    for page in client.get_paginator(call).paginate(**query):
        if key not in page:
            raise lacking(client.meta.method_to_api_mapping[call], key)
        found += page[key]
    return found


def add(snapshot: Snapshot, application_arn: str, found: Entry) -> None:
    given = found["entitlement"].get("principalRole", {})
    match given.get("principal", {}).get("identityCenter"):
        case {"userId": key}:
            kind, principal = "user", snapshot.rows[SsoUser].get(key)
        case {"groupId": key}:
            kind, principal = "group", snapshot.rows[SsoGroup].get(key)
        case _:
            raise AwsProblem("AWS lists a kind of entitlement that this version cannot read.")
    # One whose user or group has been deleted gives nothing.
    if principal:
        role = given["roleArn"].rpartition("/")[2]
        snapshot.add(
            Entitlement,
            aws_id=found["entitlementId"],
            name=f"{role} in {given['account']} for {kind} {principal['name']}",
            application_arn=application_arn,
            account_id=given["account"],
            role_name=role,
            role_arn=given["roleArn"],
            **{"user": None, "group": None, kind: key},
        )
