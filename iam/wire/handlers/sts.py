import dataclasses
import math
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from iam.errors import IamError, InvalidValue
from iam.models import AccessKey, IamRole, IamUser, MfaDevice, RootCredential, Store
from iam.rules.base import check_document, find_policy
from iam.services import mfa, simulation, subjects
from iam.wire import authorization, callers, key_ids, session_tags
from iam.wire.calls import Call, Result, operation
from iam.wire.faults import Fault, access_denied
from tenants.services import audit

_HOUR = 3600
# A token travels in a header, of which a server takes about 8,000 bytes.
_LONGEST_TOKEN = 6000


@operation("GetCallerIdentity", "sts")
def get_caller_identity(call: Call) -> Result:
    return {"UserId": call.caller.user_id, "Account": call.store.account_id, "Arn": call.caller.arn}


def _verified_at(call: Call) -> float | None:
    """When the caller last proved an MFA device, in this call or at the start of its session."""
    if "SerialNumber" not in call.given and "TokenCode" not in call.given:
        return call.caller.session.get("mfa")
    user = call.caller.identity if isinstance(call.caller.identity, IamUser) else None
    devices = MfaDevice.objects.filter(
        user__in=[user] if user else [], arn=call.given.get("SerialNumber", "")
    )
    try:
        mfa.check_codes(devices.get(), call.given.get("TokenCode", ""))
    except (IamError, MfaDevice.DoesNotExist):
        raise access_denied(
            "MultiFactorAuthentication failed with invalid MFA one time pass code."
        ) from None
    return timezone.now().timestamp()


def _session_seconds(call: Call) -> int:
    """For a session that is not a role's. The root user's is cut to an hour."""
    seconds = call.given.get("DurationSeconds", 12 * _HOUR)
    return seconds if call.caller.identity else min(seconds, _HOUR)


def _session_policies(call: Call, store: Store) -> dict[str, list[str]]:
    texts = [call["Policy"]] if "Policy" in call.given else []
    for text in texts:
        check_document(text, "")
    arns = [find_policy(store, each["arn"]).arn for each in call.given.get("PolicyArns", ())]
    return {"policies": texts, "policy_arns": arns}


def _packed_size(credentials: Result) -> int:
    """The token's length, as a percentage of the most that it may be."""
    size = math.ceil(100 * len(credentials["SessionToken"]) / _LONGEST_TOKEN)
    if size > 100:
        raise Fault("PackedPolicyTooLarge", 400, "The session's policies and tags are too large.")
    return size


@operation("GetSessionToken", "sts")
def get_session_token(call: Call) -> Result:
    caller, seconds = call.caller, _session_seconds(call)
    _, credentials = callers.new_session(caller, seconds, mfa=_verified_at(call))
    audit.record(
        caller.actor, "iam.session_started", caller.identity or call.store, seconds=seconds
    )
    return {"Credentials": credentials}


@operation("GetFederationToken", "sts")
def get_federation_token(call: Call) -> Result:
    caller, name, seconds = call.caller, call["Name"], _session_seconds(call)
    tags = session_tags.of(call).tags
    user = dataclasses.replace(caller, session={"federated": name})
    context = authorization.tag_context(call, None)
    authorization.require(call, "sts:GetFederationToken", user.arn, context)
    if tags:
        authorization.require(call, "sts:TagSession", user.arn, context)
    policies = _session_policies(call, call.store)
    _, credentials = callers.new_session(caller, seconds, federated=name, tags=tags, **policies)
    size = _packed_size(credentials)
    started_by = caller.identity or call.store
    audit.record(caller.actor, "iam.session_started", started_by, session=name, seconds=seconds)
    return {
        "Credentials": credentials,
        "FederatedUser": {"FederatedUserId": user.user_id, "Arn": user.arn},
        "PackedPolicySize": size,
    }


@operation("GetAccessKeyInfo", "sts")
def get_access_key_info(call: Call) -> Result:
    """Another client's key is refused in the same way as one that never existed."""
    authorization.require(call, "sts:GetAccessKeyInfo", "*", {})
    key_id, stores = call["AccessKeyId"], simulation.neighbours(call.store)
    store = stores.filter(
        Q(pk__in=AccessKey.objects.filter(aws_id=key_id).values("store"))
        | Q(pk__in=RootCredential.objects.filter(access_key_id=key_id).values("store"))
        | Q(account_id=key_ids.account_in(key_id))
    ).first()
    if not store:
        raise InvalidValue("Access key ID is not valid.")
    return {"Account": store.account_id}


@operation("AssumeRole", "sts")
def assume_role(call: Call) -> Result:
    caller, given = call.caller, call.given
    tags, transitive = session_tags.of(call)
    verified_at = _verified_at(call)
    role = IamRole.objects.filter(
        store__in=simulation.neighbours(call.store), arn=call["RoleArn"]
    ).first()
    source = caller.session.get("source_identity") or given.get("SourceIdentity")
    _require_trust(call, role, verified_at, tags, source)
    assert role
    seconds = _role_seconds(call, role)
    session, credentials = callers.new_session(
        dataclasses.replace(caller, store=role.store),
        seconds,
        role=str(role.pk),
        name=call["RoleSessionName"],
        mfa=verified_at,
        tags=tags,
        transitive=transitive,
        source_identity=source,
        **_session_policies(call, role.store),
    )
    size = _packed_size(credentials)
    _record_use(call, role, seconds)
    assumed = dataclasses.replace(caller, store=role.store, identity=role, session=session)
    user = {"AssumedRoleId": assumed.user_id, "Arn": assumed.arn}
    is_packed = tags or session["policies"] or session["policy_arns"]
    return {
        "Credentials": credentials,
        "AssumedRoleUser": user,
        "SourceIdentity": source,
        "PackedPolicySize": size if is_packed else None,
    }


def _role_seconds(call: Call, role: IamRole) -> int:
    seconds = call.given.get("DurationSeconds", _HOUR)
    if isinstance(call.caller.identity, IamRole) and seconds > _HOUR:
        raise InvalidValue(
            "The requested DurationSeconds exceeds the 1 hour session limit for roles "
            "assumed by role chaining."
        )
    if seconds > (role.max_session_duration or _HOUR):
        raise InvalidValue(
            "The requested DurationSeconds exceeds the MaxSessionDuration set for this role."
        )
    return seconds


@transaction.atomic
def _record_use(call: Call, role: IamRole, seconds: int) -> None:
    if role.store.is_native:
        IamRole.objects.filter(pk=role.pk).update(
            last_used_date=timezone.now(), last_used_region=call.context["aws:RequestedRegion"]
        )
    name = call["RoleSessionName"]
    audit.record(call.caller.actor, "iam.role_assumed", role, session=name, seconds=seconds)


def _require_trust(
    call: Call,
    role: IamRole | None,
    verified_at: float | None,
    tags: dict[str, str],
    source: str | None,
) -> None:
    """A role that does not exist is refused in the same way as one that does not trust."""
    conditions: dict[str, Any] = {
        "sts:ExternalId": call.given.get("ExternalId"),
        "sts:RoleSessionName": call["RoleSessionName"],
        "sts:SourceIdentity": source,
        "sts:TransitiveTagKeys": call.given.get("TransitiveTagKeys"),
        **authorization.mfa_context(verified_at),
    }
    context = authorization.tag_context(call, role) | {
        key: value for key, value in conditions.items() if value
    }
    refusal = access_denied(
        f"User: {call.caller.arn} is not authorized to perform: sts:AssumeRole "
        f"on resource: {call['RoleArn']}"
    )
    if role is None:
        raise refusal
    trust = {
        "resource_policy": subjects.trust_policy(role.assume_role_policy_document),
        "resource_account": role.store.account_id,
        "rcps": subjects.rcp_levels(role.store.account_id, subjects.organization_of(role.store)),
    }
    try:
        authorization.require(call, "sts:AssumeRole", role.arn, context, **trust)
    except Fault:
        raise refusal from None
    for action, is_needed in (("sts:TagSession", tags), ("sts:SetSourceIdentity", source)):
        if is_needed:
            authorization.require(call, action, role.arn, context, **trust)
