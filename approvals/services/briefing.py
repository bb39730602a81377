"""What an approver is told about a request. Approvers hold no role, so this reads for them."""

from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet

from accounts.services.names import AccountNames
from approvals.models import AccessRequest, Decision
from approvals.models.requests import approved_by
from iam.models import IamGroup, IamRole, Identity, Store
from iam.services import summaries
from reviews import grants, last_use
from reviews.grant import Grant
from reviews.intended import intended_access
from reviews.levels import permission_set_of
from reviews.models import Finding, ReviewSettings
from reviews.services import refreshing
from tenants.access.actor import Actor

OPEN = (AccessRequest.State.PENDING, AccessRequest.State.APPROVED, AccessRequest.State.ACTIVE)
_REFUSED = "Only a request's approvers see this, and only until the request is over."


class Actual(NamedTuple):
    description: str
    last_used_at: datetime | None
    use: str
    is_current: bool


class Held(NamedTuple):
    """What is mapped for the person in one account, beside what they were last seen to hold."""

    account_id: str
    account_name: str
    mapped: list[str]
    actual: list[Actual]
    is_asked_for: bool


class Briefing(NamedTuple):
    access: list[Held]
    findings: QuerySet[Finding]
    # Why the access or the findings may be incomplete.
    unknown: list[str]
    is_refreshing: bool


def decisions_on(actor: Actor, request: AccessRequest) -> QuerySet[Decision]:
    return actor.visible(Decision).filter(request=request)


def may_see(actor: Actor, request: AccessRequest) -> bool:
    if request.state not in OPEN:
        return False
    if actor.can("review.read", request):
        return True
    theirs = AccessRequest.objects.filter(approved_by(actor.person.pk))
    return not actor.owns(request) and theirs.filter(pk=request.pk).exists()


def about_person(actor: Actor, request: AccessRequest) -> Briefing:
    """The requester's present access in the request's client, its last use, and their findings."""
    actor.decide(may_see(actor, request), "review.read", request, _REFUSED)
    email = request.requester.email if request.requester else request.email
    asked = set(request.together().values_list("account_id", flat=True))
    findings = Finding.objects.filter(client=request.client_id, email=email, closed_at=None)
    return Briefing(
        _held(request.client_id, email, asked),
        findings,
        _unknown(request.client_id, asked),
        refreshing.due().filter(client=request.client_id).exists(),
    )


def _held(client_id: UUID, email: str, asked: set[str]) -> list[Held]:
    held = grants.of_client(client_id, email)
    uses = last_use.of_grants(held)
    mapped = intended_access(client_id, email=email).people
    accounts = asked | {account for _, account in mapped} | {each.account_id for each in held}
    names = AccountNames.for_client(client_id)
    lines = {each: Held(each, names.of(each), [], [], each in asked) for each in accounts}
    for (_, account), intents in mapped.items():
        lines[account].mapped.extend(sorted({each.level or "Any level" for each in intents}))
    for grant in held:
        lines[grant.account_id].actual.append(_actual(grant, uses.get(grant.reference)))
    return sorted(lines.values(), key=lambda each: (not each.is_asked_for, each.account_id))


def _actual(grant: Grant, use: last_use.Use | None) -> Actual:
    when, summary = (use.last_used_at, use.summary) if use else (None, "last use unknown")
    return Actual(grant.description, when, summary, grant.is_current)


def _unknown(client_id: UUID, asked: set[str]) -> list[str]:
    settings = ReviewSettings.objects.filter(client=client_id).first()
    reasons = settings.unknown if settings else {}
    mirrored = set(grants.mirrors([client_id]).values_list("account_id", flat=True))
    return [
        f"{account}: {why}"
        for account in sorted(asked)
        for why in reasons.get(account)
        or ([] if account in mirrored else ["It has not been read."])
    ]


def about_level(actor: Actor, request: AccessRequest) -> dict[str, Any]:
    """What the level can do in the request's account. `services` is None if that is not known."""
    actor.decide(may_see(actor, request), "review.read", request, _REFUSED)
    store = grants.mirrors([request.client_id]).filter(account_id=request.account_id).first()
    if store is None:
        return _not_known("This account's IAM has not been read.")
    identity = _identity_of(store, request.level)
    if identity is None:
        return _not_known(
            "No role or group of this name has been read in this account. Identity Center makes "
            "a permission set's role when it is first assigned there."
        )
    summary = summaries.summary(Actor(system="briefing"), identity)
    return {"identity": f"{identity.kind} {identity.name}", **summary}


def _not_known(why: str) -> dict[str, Any]:
    return {"identity": "", "services": None, "notes": [why]}


def _identity_of(store: Store, level: str) -> Identity | None:
    """The permission set's role, or else a role or a group of that name."""
    roles = IamRole.objects.filter(store=store)
    for role in roles.filter(name__icontains=level):
        if permission_set_of(role.name).lower() == level.lower():
            return role
    groups = IamGroup.objects.filter(store=store)
    return roles.filter(name__iexact=level).first() or groups.filter(name__iexact=level).first()
