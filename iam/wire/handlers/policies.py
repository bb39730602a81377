"""Managed policies, their versions and attachments, and inline policies."""

from contextlib import suppress
from typing import Any

from django.db.models import Case, Q, QuerySet, Value, When
from django.db.models.functions import Concat

from iam.errors import EntityAlreadyExists, NoSuchEntity
from iam.models import (
    Attachment,
    IamGroup,
    IamRole,
    IamUser,
    Identity,
    InlinePolicy,
    ManagedPolicy,
    PolicyVersion,
    Store,
)
from iam.models.policies import AWS_MANAGED, version_number
from iam.services import aws_policies, links
from iam.wire import shapes
from iam.wire.calls import Call, Result, one, operation, operations

_HOLDERS = {"User": IamUser, "Group": IamGroup, "Role": IamRole}


def in_use(store: Store, usage: str = "") -> Q:
    """Selects the policies that are attached, that are boundaries, or either."""
    attached = Q(arn__in=Attachment.objects.filter(store=store).values("policy_arn"))
    bounding = Q(arn__in=Identity.objects.filter(store=store).values("permission_boundary"))
    return {"PermissionsPolicy": attached, "PermissionsBoundary": bounding}.get(
        usage, attached | bounding
    )


def usable(store: Store) -> QuerySet:
    return ManagedPolicy.objects.usable_in(store).with_usage([store.pk])


@operation("CreatePolicy")
def create_policy(call: Call) -> Result:
    values = call.fields(
        name="PolicyName",
        path="Path",
        document="PolicyDocument",
        description="Description",
        tags="Tags",
    )
    shown = shapes.policy(call.create(ManagedPolicy(), **values))
    # AWS gives the description only to GetPolicy.
    return {"Policy": {**shown, "Description": None}}


@operation("GetPolicy")
def get_policy(call: Call) -> Result:
    policy, here = call.find(ManagedPolicy), {"store": call.store}
    policy.attachment_count = Attachment.objects.filter(**here, policy_arn=policy.arn).count()
    policy.boundary_count = Identity.objects.filter(**here, permission_boundary=policy.arn).count()
    return {"Policy": shapes.policy(policy)}


@operation("ListPolicies")
def list_policies(call: Call) -> Result:
    usage = call.given.get("PolicyUsageFilter", "")
    rows = (
        usable(call.store)
        .defer("document")
        .filter({"AWS": AWS_MANAGED, "Local": ~AWS_MANAGED}.get(call.given.get("Scope", ""), Q()))
    )
    if usage or call.given.get("OnlyAttached"):
        rows = rows.filter(in_use(call.store, usage))
        aws_policies.load_used_by(call.store)
    elif call.given.get("Scope") != "Local":
        aws_policies.load_packaged()
    own_first = Concat(Case(When(AWS_MANAGED, then=Value("1")), default=Value("0")), "key")
    rows = call.under_prefix(rows).annotate(place=own_first).filter(place__gt=call.after)
    found = list(rows.order_by("place")[: call.page_size + 1])
    shown, paging = call.cut(found, lambda row: row.place)
    return {"Policies": [shapes.listed_policy(row) for row in shown], **paging}


@operation("DeletePolicy")
def delete_policy(call: Call) -> None:
    call.delete(call.find(ManagedPolicy))


def _version(call: Call) -> PolicyVersion:
    versions = call.find(ManagedPolicy).versions.filter(version_id=call["VersionId"])
    return one(versions, f"version {call['VersionId']} of policy {call['PolicyArn']}")


@operation("CreatePolicyVersion")
def create_version(call: Call) -> Result:
    values = call.fields(document="PolicyDocument", set_as_default="SetAsDefault")
    row = call.create(PolicyVersion(policy=call.find(ManagedPolicy)), **values)
    return {"PolicyVersion": shapes.listed_version(row)}


@operation("GetPolicyVersion")
def get_version(call: Call) -> Result:
    return {"PolicyVersion": shapes.version(_version(call))}


@operation("ListPolicyVersions")
def list_versions(call: Call) -> Result:
    def newest_first(version: PolicyVersion) -> str:
        return f"{10**9 - version_number(version.version_id):010} {version.version_id}"

    return call.page_of(
        "Versions", call.find(ManagedPolicy).versions.all(), newest_first, shapes.listed_version
    )


@operation("SetDefaultPolicyVersion")
def set_default_version(call: Call) -> None:
    call.update(call.find(ManagedPolicy), default_version_id=call["VersionId"])


@operation("DeletePolicyVersion")
def delete_version(call: Call) -> None:
    call.delete(_version(call))


@operations("Attach{}Policy", _HOLDERS)
def attach(call: Call, model: Any) -> None:
    with suppress(EntityAlreadyExists):
        call.create(Attachment(identity=call.find(model), policy_arn=call["PolicyArn"]))


@operations("Detach{}Policy", _HOLDERS)
def detach(call: Call, model: Any) -> None:
    if not (found := call.find(model).attachments.filter(policy_arn=call["PolicyArn"]).first()):
        raise NoSuchEntity(f"Policy {call['PolicyArn']} was not found.")
    call.delete(found)


@operations("ListAttached{}Policies", _HOLDERS)
def list_attached(call: Call, model: Any) -> Result:
    prefix = call.given.get("PathPrefix", "/")
    rows = call.find(model).attachments.all()
    under = (
        row
        for row in rows
        if row.policy_arn.partition(":policy")[2].removesuffix(row.policy_name).startswith(prefix)
    )
    return call.page_of("AttachedPolicies", under, lambda row: row.policy_arn, shapes.attached)


@operation("ListEntitiesForPolicy")
def list_entities(call: Call) -> Result:
    arn, here = call.find(ManagedPolicy).arn, Identity.objects.filter(store=call.store)
    attached = Q(
        pk__in=Attachment.objects.filter(store=call.store, policy_arn=arn).values("identity")
    )
    uses = {"PermissionsPolicy": attached, "PermissionsBoundary": Q(permission_boundary=arn)}
    rows = here.filter(
        uses.get(call.given.get("PolicyUsageFilter", ""), attached | uses["PermissionsBoundary"])
    )
    rows = rows.filter(kind=call["EntityFilter"].lower()) if "EntityFilter" in call.given else rows
    page = call.page("Entities", call.under_prefix(rows), lambda row: row)
    for name, model in _HOLDERS.items():
        page[f"Policy{name}s"] = [
            shapes.named(row, name) for row in page["Entities"] if isinstance(row, model)
        ]
    return page


def _inline(call: Call, model: Any) -> InlinePolicy:
    holder, name = call.find(model), call["PolicyName"]
    if not (row := holder.inline_policies.filter(key=name.lower()).first()):
        raise NoSuchEntity(f"The {model.arn_type} policy with name {name} cannot be found.")
    return row


@operations("Put{}Policy", _HOLDERS)
def put_inline(call: Call, model: Any) -> None:
    links.put_inline(
        call.caller.actor, call.find(model), call["PolicyName"], call["PolicyDocument"]
    )


@operations("Get{}Policy", _HOLDERS)
def get_inline(call: Call, model: Any) -> Result:
    row = _inline(call, model)
    return {
        f"{model.arn_type.title()}Name": row.identity.name,
        "PolicyName": row.name,
        "PolicyDocument": row.document,
    }


@operations("List{}Policies", _HOLDERS)
def list_inline(call: Call, model: Any) -> Result:
    return call.page("PolicyNames", call.find(model).inline_policies.all(), lambda row: row.name)


@operations("Delete{}Policy", _HOLDERS)
def delete_inline(call: Call, model: Any) -> None:
    call.delete(_inline(call, model))
