"""Who is acting, and the three questions about them: may they, where, and which rows."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar
from uuid import UUID

from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import Q, QuerySet
from django.utils import timezone

from common.caching import counters
from tenants import catalogue
from tenants.access.grants import HeldRole, grants_of
from tenants.models import AuthToken, Building, Client, Project, Record, RoleAssignment, User
from tenants.scope import Access, Scope, id_at

log = logging.getLogger("accountsite.authorization")

FAILURES = "authorization-failures"
R = TypeVar("R", bound=Record)


class Refused(PermissionDenied):
    pass


@dataclass
class Actor:
    """A person, the system, or nobody. Grants are read once: make one for each request or job."""

    user: User | None = None
    # Names the command or job when the system acts.
    system: str = ""
    ip_address: str | None = None
    user_agent: str = ""
    session_id: UUID | None = None
    token: AuthToken | None = None
    # The key that signed a call to the AWS protocol.
    access_key_id: str = ""
    # The latest refusal. It is audited once the transaction that it broke has rolled back.
    refusal: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        if self.user:
            return self.user.email
        return self.system if self.access_key_id or not self.system else f"system ({self.system})"

    @property
    def person(self) -> User:
        """The signed-in user. Raises Refused for the system, or if nobody is signed in."""
        if self.user is None:
            raise Refused("Sign in first.")
        return self.user

    def to_dict(self) -> dict[str, Any]:
        """The actor as JSON, which a job stores so that the worker can act as them."""
        return {
            "user": str(self.user.pk) if self.user else None,
            "system": self.system,
            "ip_address": self.ip_address,
            "user_agent": self.user_agent,
            "session_id": str(self.session_id) if self.session_id else None,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        user = User.objects.filter(pk=stored["user"]).first() if stored["user"] else None
        return cls(**{**stored, "user": user})

    @cached_property
    def is_operator(self) -> bool:
        """Whether every permission is held everywhere. The system counts as an operator."""
        return bool(self.system or (self.user and self.user.is_superuser and self.user.is_active))

    @cached_property
    def grants_now_and_later(self) -> list[HeldRole]:
        return grants_of(self.user.pk) if self.user and self.user.is_active else []

    def read_grants_again(self) -> None:
        vars(self).pop("grants_now_and_later", None)

    @property
    def grants(self) -> list[HeldRole]:
        now = timezone.now()
        return [grant for grant in self.grants_now_and_later if grant.is_in_force(now)]

    def codes_at(self, scope: Scope) -> frozenset[str]:
        if self.is_operator:
            return frozenset(catalogue.ENTRIES)
        return frozenset().union(*(grant.codes for grant in self.grants if grant.reaches(scope)))

    def can(self, code: str, target: Record | Scope) -> bool:
        scope = target if isinstance(target, Scope) else target.scope
        return self.is_operator or code in self.codes_at(scope)

    def can_somewhere(self, code: str) -> bool:
        return self.is_operator or any(grant.gives(code) for grant in self.grants)

    def owns(self, row: Record) -> bool:
        return bool(self.user and row.access.owner) and (
            id_at(row, row.access.owner) == getattr(self.user, "pk", None)
        )

    def require(self, code: str, target: Record | Scope) -> None:
        self.decide(self.can(code, target), code, target)

    def require_somewhere(self, code: str) -> None:
        self.decide(self.can_somewhere(code), code)

    def require_operator(self, reason: str, target: Record | None = None) -> None:
        self.decide(self.is_operator, "operator", target, reason)

    def decide(
        self, allowed: bool, rule: str, target: Record | Scope | None = None, reason: str = ""
    ) -> None:
        """Log an authorization decision, and raise Refused if it is a no."""
        self.log_decision(allowed, rule, target)
        if not allowed:
            row = target if isinstance(target, Record) else None
            if not reason:
                has_no_client = row is not None and row.scope.client is None
                reason = catalogue.explain_refusal(rule, has_no_client)
            self.refusal = {"permission": rule, "reason": reason, "row": row}
            raise Refused(reason)

    @property
    def uses_a_jwt(self) -> bool:
        return self.token is not None and self.token.token_type != AuthToken.Type.API

    def log_decision(self, allowed: bool, rule: str, target: object = None) -> None:
        if isinstance(target, Record):
            target = f"{target.type_name()}:{target.pk}"
        elif isinstance(target, Scope):
            target = "/".join(str(part) for part in target if part)
        fields = {"actor": str(self), "permission": rule, "target": target, "ip": self.ip_address}
        log.info("allowed" if allowed else "denied", extra={"fields": fields})
        if not allowed:
            counters.add(FAILURES)

    def visible(self, model: type[R], action: str = "read") -> QuerySet[R]:
        """The rows on which this actor may do `action`."""
        access, rows = model.access, model._default_manager.all()
        if self.is_operator:
            return rows
        code = access.code(action)
        reached = self._reach(access, code)
        if action == "read" and access.shared and self.can_somewhere(code):
            if access.client is None:
                return rows
            clients = {grant.client for grant in self.grants if code in grant.codes}
            reached |= Q(**{f"{access.client}__in": clients}) | Q(**{access.client: None})
        if action == "read" and self.user and self.user.is_active:
            if access.owner:
                reached |= Q(**{access.owner: self.user.pk})
            if access.also:
                reached |= access.also(self.user.pk)
        return rows.filter(reached)

    def reachable(self, model: type[R], code: str) -> QuerySet[R]:
        """The rows at which this actor holds the permission, whatever that permission guards."""
        rows = model._default_manager.all()
        return rows if self.is_operator else rows.filter(self._reach(model.access, code))

    def _reach(self, access: Access, code: str) -> Q:
        grants = [grant for grant in self.grants if code in grant.codes]
        reached = Q(pk__in=[])
        levels = {"client": [access.client], "project": access.project, "building": access.building}
        for level, paths in levels.items():
            if ids := {grant.scope_id for grant in grants if grant.scope_type == level}:
                for path in filter(None, paths):
                    reached |= Q(**{f"{path}__in": ids})
        return reached

    def clients(self, code: str = "") -> QuerySet[Client]:
        """The clients in which this actor holds the permission, or any, at some scope."""
        if self.is_operator:
            return Client.objects.all()
        return Client.objects.filter(
            pk__in={grant.client for grant in self.grants if not code or grant.gives(code)}
        )

    @cached_property
    def has_several_clients(self) -> bool:
        if self.is_operator:
            return len(Client.objects.order_by().values_list("pk")[:2]) > 1
        return len({grant.client for grant in self.grants}) > 1

    def only_client(self, code: str) -> Client:
        """The client that is meant when none is named."""
        self.require_somewhere(code)
        clients = list(self.clients(code)[:2])
        if len(clients) != 1:
            raise ValidationError({"client": "There are several clients. Say which one."})
        return clients[0]

    def choices(self, model: type[R], purpose: str) -> QuerySet[R]:
        """What a foreign key or a filter may name. `purpose` is the permission being used."""
        if model is Client:
            return self.clients()  # type: ignore[return-value]
        if model is User and purpose == "role_assignment.write":
            # Someone who manages one project's roles can name any of its client's people.
            return self.visible(model) | model._default_manager.filter(
                client__in=self.clients(purpose)
            )
        if model in (Project, Building):
            return self.visible(model) | self.reachable(model, purpose)
        return self.visible(model)

    def own_assignments(self) -> QuerySet[RoleAssignment]:
        held = [grant.assignment for grant in self.grants]
        return RoleAssignment.objects.filter(pk__in=held).select_related(
            "user", "role", "client", "project", "building"
        )
