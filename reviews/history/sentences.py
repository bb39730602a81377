"""Audit entries as sentences about the person whose History they are in."""

from common.text import some
from reviews.history import mentions
from reviews.history.roles import role_in
from tenants.models import AuditLog
from tenants.services.audit_labels import field_label
from tenants.services.audit_wording import Event

_SENTENCES = {
    "role.granted": "Was given the role {role}",
    "role.revoked": "Lost the role {role}",
    "role_assignment.updated": "Their role {role} was changed",
    "membership.created": "Was made {member_role} of the server {name}",
    "membership.updated": "Became {member_role} of the server {name}",
    "membership.removed": "Was removed from the server {name}",
    "membership.deleted": "Is no longer {role}",
    "mapping.created": "Was mapped to {target}",
    "mapping.updated": "Their mapping to {target} was changed",
    "mapping.deleted": "Their mapping to {target} was deleted",
    "mapping.restored": "Their mapping to {target} was restored",
    "mapping.removed": "Their mapping to {removed} was deleted",
    "access_request.created": "Asked for {access}",
    "access_request.approval_given": "Their request for {access} had an approval, and needs more",
    "access_request.approved": "Their request for {access} was approved",
    "access_request.rejected": "Their request for {access} was rejected",
    "access_request.cancelled": "Their request for {access} was cancelled",
    "access_request.lapsed": "Their request for {access} lapsed",
    "access_request.failed": "Their request for {access} failed",
    "access_request.active": "Their request for {access} took effect",
    "access_request.ending": "Their time with {access} ended",
    "access_request.ended": "Their request for {access} is over",
    "assignment.granted": "Was granted {access}",
    "assignment.revoked": "{access} was removed",
    "person.offboarded": "Was offboarded",
    "person.reinstated": "Was reinstated",
    "user.created": "Was given a login",
    "user.updated": "Their details were changed",
    "user.disabled": "Their login was disabled",
    "user.deleted": "Their login was deleted",
    "user.invited": "Was invited",
}
# What a sentence has said already, by the labels of fields and details.
_SAID = {
    *("Person", "User", "Member", "Email", "Role", "Scope", "Scope type", "Client", "Project"),
    *("Building", "Server", "Created by", "AWS account ID", "Account ID", "Level", "Mappings"),
}
_FOR_SCRIPTS = "Metadata"
# How the comment begins when the person ends their own request.
_GIVEN_BACK = "Given back."


def sentence(entry: AuditLog, event: Event, email: str) -> Event:
    before, after = entry.metadata.get("before"), entry.metadata.get("after")
    if entry.entity_type == "access_request" and entry.action not in _SENTENCES:
        outcome = entry.action.partition(".")[2].replace("_", " ")
        headline = f"Request for {_target(entry.entity_name)}: {outcome}"
    elif entry.action in _SENTENCES:
        headline = _SENTENCES[entry.action].format(
            name=entry.entity_name,
            role=role_in(entry.entity_name),
            member_role=(after or {}).get("role", ""),
            target=_target(entry.entity_name),
            removed=some([_target(each) for each in entry.metadata.get("mappings", ())], 10),
            access=_access(entry),
        )
    else:
        return event
    if entry.action.startswith(("access_request.", "assignment.")):
        return _in_short(entry, event._replace(headline=headline))
    is_edit = bool(before and after)
    is_moved = is_edit and entry.entity_type != "user" and {"user", "email"} & set(after or ())
    if is_moved and mentions.address_in(entry.entity_name) != email:
        headline = f"Passed to someone else: {entry.entity_name}"
    return event._replace(
        headline=headline,
        changes=[
            each
            for each in event.changes
            if each.label != _FOR_SCRIPTS and (is_edit or each.label not in _SAID)
        ],
        details=[each for each in event.details if each[0] not in _SAID],
    )


def _in_short(entry: AuditLog, event: Event) -> Event:
    """A step of a request, or a change in AWS, with only what it adds to the story."""
    comment = entry.metadata.get("comment", "")
    is_end = entry.action in ("access_request.ending", "access_request.ended")
    labels = {field_label(name) for name in _worth_telling(entry)}
    details = [each for each in event.details if each[0] in labels]
    if is_end and comment.startswith(_GIVEN_BACK):
        event = event._replace(headline=f"Gave back {_access(entry)}")
        comment = comment.removeprefix(_GIVEN_BACK).strip()
    if comment:
        details.append(("Comment", comment))
    return event._replace(changes=[], details=details)


def _worth_telling(entry: AuditLog) -> list[str]:
    if entry.action == "access_request.created":
        return ["reason", "starts_at", "ends_at"]
    if entry.entity_type == "access_request":
        return [] if entry.action == "access_request.ending" else ["detail"]
    return [] if "request_id" in entry.metadata else ["cause", "applied_by"]


def _access(entry: AuditLog) -> str:
    return f"{entry.metadata.get('level')} in {entry.metadata.get('account_id')}"


def _target(name: str) -> str:
    """From "ann@example.com → 111122223333 (example.com) as Admin", without the domain."""
    account, _, rest = name.partition(" → ")[2].partition(" ")
    level = f" {rest}".partition(" as ")[2]
    return f"{account} as {level}" if level else account
