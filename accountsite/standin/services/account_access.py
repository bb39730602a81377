"""Entitlements. Their one application is in the account and region of Identity Center."""

from __future__ import annotations

from typing import TYPE_CHECKING

from accountsite.standin.calls import Call, Refusal, Reply, operation
from accountsite.standin.identity_center import IdentityCenter
from accountsite.standin.ids import LONG_AGO

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn

_DATES = {"createdAt": LONG_AGO, "updatedAt": LONG_AGO}


def _here(standin: StandIn, call: Call) -> IdentityCenter | None:
    center = standin.identity_center
    if center and call.account in {center.owner, *center.delegates}:
        return center if center.entitlements and center.region == call.region else None
    return None


def _named(standin: StandIn, call: Call) -> IdentityCenter:
    center = _here(standin, call)
    if not center or center.application_arn != call.params["applicationArn"]:
        raise Refusal("ResourceNotFoundException", "There is no such application.")
    return center


@operation("account-access", "ListApplications")
def list_applications(standin: StandIn, call: Call) -> Reply:
    center = _here(standin, call)
    return {
        "applications": [{"applicationArn": center.application_arn, **_DATES}] if center else []
    }


@operation("account-access", "GetApplication")
def get_application(standin: StandIn, call: Call) -> Reply:
    source = {"identityCenter": {"instanceArn": _named(standin, call).arn}}
    return {"identitySource": source, "status": "ACTIVE", **_DATES}


@operation("account-access", "ListEntitlements")
def list_entitlements(standin: StandIn, call: Call) -> Reply:
    if not (wanted := call.params["filter"].get("principalRole", {}).items()):
        raise Refusal("ValidationException", "The filter must name a principal, role or account.")
    found = [
        each
        for each in _named(standin, call).entitlements
        if wanted <= each["entitlement"]["principalRole"].items()
    ]
    return {"entitlements": found}
