"""Answers "why can this person do this?" from the same grants that decide it."""

from dataclasses import dataclass, field
from datetime import datetime

from django.utils import timezone

from tenants import catalogue
from tenants.access.actor import Actor
from tenants.access.escalation import held_until
from tenants.access.grants import role_codes
from tenants.models import Client, Record, Role, RoleAssignment, User


@dataclass
class Source:
    assignment: RoleAssignment
    # The assigned role, or the ancestor from which it inherits the permission.
    granted_by: Role


@dataclass
class Explanation:
    permission: str
    allowed: bool
    reason: str
    until: datetime | None = None
    sources: list[Source] = field(default_factory=list)


def explain(actor: Actor, person: User, code: str, target: Record) -> Explanation:
    if person != actor.user:
        actor.require("role_assignment.read", target)
    if not catalogue.applies_beneath_a_client(code):
        target = Client.objects.get(pk__in=[target.scope.client])
    subject, scope = Actor(person), target.scope
    if not person.is_active:
        return Explanation(code, False, f"{person} is disabled, or their client is suspended.")
    if subject.is_operator:
        return Explanation(code, True, f"{person} is an operator.")
    giving = [g for g in subject.grants_now_and_later if code in g.codes and g.reaches(scope)]
    if not subject.can(code, scope):
        return Explanation(code, False, _why_not(person, code, target))
    in_force = [grant.assignment for grant in giving if grant.is_in_force(timezone.now())]
    sources = [
        Source(assignment, _granting(assignment.role, code))
        for assignment in RoleAssignment.objects.filter(pk__in=in_force)
    ]
    reason = " ".join(map(_sentence, sources))
    return Explanation(code, True, reason, held_until(giving), sources)


def _granting(role: Role, code: str) -> Role:
    return next(each for each in role.lineage if code in each.permissions)


def _sentence(source: Source) -> str:
    assignment = source.assignment
    holds = f"{assignment.user} holds the role {assignment.role} on {assignment.scope_name}"
    if source.granted_by == assignment.role:
        return f"{holds}."
    return f"{holds}, which inherits it from {source.granted_by}."


def _why_not(person: User, code: str, target: Record) -> str:
    scope = target.scope
    client = Client.objects.get(pk__in=[scope.client])
    if client.status == Client.Status.SUSPENDED:
        return f"{client} is suspended."
    codes = role_codes([client.pk])
    for each in person.assignments.filter(scope_id__in=filter(None, scope)):
        if code in codes[each.role_id]:
            return f"The role {each.role} on {each.scope_name} would allow it, but is {each.state}."
    return f"No role that {person} holds on {target}, or above it, has {code}."
