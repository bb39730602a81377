"""Audit entries as sentences about the person whose History they are in."""

from common.text import some
from reviews.history import mentions
from reviews.history.roles import role_in
from tenants.models import AuditLog
from tenants.services.audit_wording import Event

_SENTENCES = {
    "role.granted": "Was given the role {role}",
    "role.revoked": "Lost the role {role}",
    "role_assignment.updated": "Their role was changed, and is {role}",
    "membership.created": "Was made {member_role} of the server {name}",
    "membership.updated": "Became {member_role} of the server {name}",
    "membership.removed": "Was removed from the server {name}",
    "membership.deleted": "Is no longer {role}",
    "mapping.created": "Was mapped to {target}",
    "mapping.updated": "Their mapping was changed, and is to {target}",
    "mapping.deleted": "Their mapping to {target} was deleted",
    "mapping.restored": "Their mapping to {target} was restored",
    "mapping.removed": "Their mapping to {removed} was deleted",
    "access_request.created": "Asked for access to {target}",
    "assignment.granted": "Was assigned {assignment} in Identity Center",
    "assignment.revoked": "Their assignment of {assignment} was removed from Identity Center",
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
            assignment=f"{entry.metadata.get('level')} in {entry.metadata.get('account_id')}",
        )
    else:
        return event
    is_edit = bool(before and after)
    is_moved = is_edit and entry.entity_type != "user" and {"user", "email"} & set(after or ())
    if is_moved and mentions.address_in(entry.entity_name) != email:
        headline = f"Passed to someone else: {entry.entity_name}"
    return event._replace(
        headline=headline,
        changes=[each for each in event.changes if is_edit or each.label not in _SAID],
        details=[each for each in event.details if each[0] not in _SAID],
    )


def _target(name: str) -> str:
    """From "ann@example.com → 111122223333 (example.com) as Admin", without the domain."""
    account, _, rest = name.partition(" → ")[2].partition(" ")
    level = f" {rest}".partition(" as ")[2]
    return f"{account} as {level}" if level else account
