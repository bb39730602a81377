"""Checks a call from a user or a role session against that caller's own policies."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from django.http import HttpRequest
from django.utils import timezone

from iam.errors import IamError, UnmodifiableEntity
from iam.evaluator.context import YES
from iam.evaluator.decisions import (
    AWS_RULE,
    BOUNDARY,
    IDENTITY,
    RCP,
    RESOURCE,
    SCP,
    SESSION,
    Request,
    decide,
)
from iam.evaluator.explanations import refused
from iam.evaluator.limits import TooCostly
from iam.models import IamRole, IamUser, PasswordPolicy
from iam.rules.linked_roles import linked_role
from iam.services.stores import NAMED
from iam.wire.callers import Caller
from iam.wire.calls import NAMED_BY, Call
from iam.wire.faults import access_denied
from iam.wire.protocol import service_model

_LAYERS = {
    IDENTITY: "identity-based policy",
    BOUNDARY: "permissions boundary",
    SESSION: "session policy",
    SCP: "service control policy",
    RCP: "resource control policy",
    RESOURCE: "role trust policy",
}
_MODELS = {model.arn_type: model for model in NAMED}
# For an operation that makes a resource: its type, and the parameter that has its name.
_MAKES = {
    "CreatePolicy": ("policy", "PolicyName"),
    "CreateVirtualMFADevice": ("mfa", "VirtualMFADeviceName"),
    "CreateSAMLProvider": ("saml-provider", "Name"),
    "CreateOpenIDConnectProvider": ("oidc-provider", "Url"),
}


def request_context(request: HttpRequest, caller: Caller, region: str) -> dict[str, Any]:
    now, session = timezone.now(), caller.session
    context = {
        "aws:CurrentTime": now.isoformat(),
        "aws:EpochTime": str(int(now.timestamp())),
        "aws:RequestedRegion": region,
        "aws:SecureTransport": str(request.is_secure()).lower(),
        "aws:SourceIp": caller.actor.ip_address,
        "aws:UserAgent": caller.actor.user_agent,
        "aws:SourceIdentity": session.get("source_identity"),
        "aws:ViaAWSService": "false",
    }
    if session:
        context["aws:TokenIssueTime"] = datetime.fromtimestamp(session["issued"], UTC).isoformat()
        context["aws:MultiFactorAuthPresent"] = "false"
        context.update(mfa_context(session.get("mfa")))
    return {key: value for key, value in context.items() if value}


def mfa_context(verified_at: float | None) -> dict[str, str]:
    if not verified_at:
        return {}
    age = int(timezone.now().timestamp() - verified_at)
    return {"aws:MultiFactorAuthPresent": "true", "aws:MultiFactorAuthAge": str(age)}


def require(call: Call, action: str, resource: str, context: dict[str, Any], **more: Any) -> None:
    caller = call.caller
    try:
        decision = decide(
            caller.subject, Request(action, resource, {**call.context, **context}, **more)
        )
    except TooCostly:
        caller.actor.log_decision(False, action, resource)
        raise
    caller.actor.log_decision(decision.verdict == YES, action, resource)
    if decision.blocked_by == AWS_RULE:
        changes_a_role = ":role/" in resource and action.startswith("iam:")
        if changes_a_role and action not in ("iam:PassRole", "iam:CreateRole"):
            raise UnmodifiableEntity(refused(decision.refusal))
        raise access_denied(refused(decision.refusal))
    if decision.verdict != YES:
        layer = _LAYERS[decision.blocked_by]
        article = "an" if decision.blocked_by == IDENTITY else "a"
        why = (
            f"with an explicit deny in {article} {layer}"
            if decision.is_explicit
            else f"because no {layer} allows the {action} action"
        )
        raise access_denied(
            f"User: {caller.arn} is not authorized to perform: {action} "
            f"on resource: {resource} {why}"
        )


def tag_context(call: Call, row: Any) -> dict[str, Any]:
    asked = {each["Key"]: each["Value"] for each in call.given.get("Tags", ())}
    context: dict[str, Any] = {f"aws:RequestTag/{key}": value for key, value in asked.items()}
    context["aws:TagKeys"] = [*asked, *call.given.get("TagKeys", ())]
    for key, value in row.tags.items() if row else ():
        context[f"aws:ResourceTag/{key}"] = context[f"iam:ResourceTag/{key}"] = value
    return context


def authorize(call: Call) -> None:
    """For an IAM operation."""
    given, action = call.given, f"iam:{call.name}"
    if call.name == "ChangePassword" and _may_change_passwords(call):
        return
    kind, resource, row = _resource(call)
    conditions = {
        "iam:PolicyARN": given.get("PolicyArn"),
        "iam:PermissionsBoundary": given.get("PermissionsBoundary")
        or getattr(row, "permission_boundary", ""),
        "iam:AWSServiceName": given.get("AWSServiceName"),
    }
    context = {
        **tag_context(call, row),
        **{key: value for key, value in conditions.items() if value},
    }
    require(call, action, resource, context)
    if given.get("Tags") and not call.name.startswith("Tag"):
        thing = call.name.removeprefix("Create").removeprefix("Upload").removeprefix("Virtual")
        require(call, f"iam:Tag{thing}", resource, context)
    renamed = {key: given[key] for key in given if key.startswith("New") and key != "NewPassword"}
    if row and renamed:
        path, name = renamed.pop("NewPath", row.path), next(iter(renamed.values()), row.name)
        require(call, action, call.store.arn(kind + path + name), context)
    if call.name == "AddRoleToInstanceProfile":
        role = call.find(IamRole)
        require(
            call,
            "iam:PassRole",
            role.arn,
            {**tag_context(call, role), "iam:PassedToService": "ec2.amazonaws.com"},
        )


def _may_change_passwords(call: Call) -> bool:
    """The password policy can give this to everyone. An explicit Deny still holds."""
    if not PasswordPolicy.objects.filter(store=call.store, allow_users_to_change_password=True):
        return False
    return not decide(
        call.caller.subject, Request("iam:ChangePassword", call.caller.arn, call.context)
    ).is_explicit


def _resource(call: Call) -> tuple[str, str, Any]:
    """The type and ARN of what the call acts on, and its row if it has one."""
    given, store = call.given, call.store
    if call.name in _MAKES:
        kind, parameter = _MAKES[call.name]
        name = given[parameter].removeprefix("https://")
        return kind, store.arn(kind + given.get("Path", "/") + name), None
    if "AWSServiceName" in given:
        role = linked_role(given["AWSServiceName"], given.get("CustomSuffix", ""))
        return "role", store.arn(f"role{role['path']}{role['name']}"), None
    if "PolicySourceArn" in given or call.name == "ListPoliciesGrantingServiceAccess":
        return "", given.get("PolicySourceArn") or given["Arn"], None
    if call.name == "GetAccessKeyLastUsed":
        owner = IamUser.objects.filter(
            store=store, access_keys__aws_id=given["AccessKeyId"]
        ).first()
        return "user", owner.arn if owner else "*", owner
    for kind, parameter in NAMED_BY.items():
        if parameter in given:
            return kind, *_named_by(call, kind, parameter)
    shape = service_model("iam").operation_model(call.name).input_shape
    is_about_itself = call.name == "ChangePassword" or (shape and "UserName" in shape.members)
    if is_about_itself and isinstance(call.caller.identity, IamUser) and not given.get("AllUsers"):
        return "user", call.caller.arn, call.caller.identity
    return "", store.arn("*") if call.name.startswith("List") else "*", None


def _named_by(call: Call, kind: str, parameter: str) -> tuple[str, Any]:
    """The ARN and row of what a parameter names. With no row, the ARN that it would have."""
    given = call.given
    if not (call.name.startswith(("Create", "Upload")) and "Path" in given):
        with suppress(IamError):
            row = call.find(_MODELS[kind])
            return row.arn, row
    if parameter.endswith("Name"):
        return call.store.arn(kind + given.get("Path", "/") + given[parameter]), None
    return given[parameter], None
