"""Who may approve a request, and whether they are enough."""

from collections.abc import Collection

from django.db.models import Q

from approvals.models import AccessRequest, RequestRule
from approvals.models.groups import Standing
from common.text import counted
from reviews.directory import Directory
from tenants.models import User


def of(rule: RequestRule, account_ids: Collection[str]) -> list[User]:
    """The people who can sign in, and who approve under this rule in all these accounts."""
    chosen = Q(pk__in=rule.approvers) | Q(email__in=_group_members(rule, account_ids))
    return list(User.objects.filter(chosen, client=rule.client_id, status=User.Status.ACTIVE))


def _group_members(rule: RequestRule, account_ids: Collection[str]) -> set[str]:
    if not (rule.approver_groups and account_ids):
        return set()
    directory = Directory(rule.client_id, rule.approver_groups)

    def members(account_id: str) -> set[str]:
        groups = (directory.members(name, account_id) for name in rule.approver_groups)
        return {member.email for group in groups for member in group or ()}

    return set.intersection(*map(members, account_ids))


def accounts_of(request: AccessRequest) -> list[str]:
    return list(request.together().values_list("account_id", flat=True))


def besides_requester(request: AccessRequest) -> list[User]:
    people = of(request.rule, accounts_of(request)) if request.rule else []
    return [each for each in people if each.pk != request.requester_id]


def to_ask(request: AccessRequest) -> list[User]:
    """The approvers who have yet to decide."""
    decided = set(request.decisions.values_list("approver", flat=True))
    return [each for each in besides_requester(request) if each.pk not in decided]


def is_approver(person: User, request: AccessRequest, standing: Standing | None = None) -> bool:
    """Whether its rule makes them an approver now. Nobody is an approver of their own request.

    To ask about many requests, give one `standing` that has all their rules.
    """
    rule = request.rule
    if rule is None or person.client_id != rule.client_id or person.pk == request.requester_id:
        return False
    standing = standing or Standing(person, [rule])
    return person.is_active and all(standing.approves(rule, each) for each in accounts_of(request))


def shortage(rule: RequestRule, account_ids: Collection[str], requester: User, needed: int) -> str:
    """Why this person's request could not get its approvals, or "" if it could."""
    if not needed:
        return ""
    others = [each for each in of(rule, account_ids) if each != requester]
    if len(others) >= needed:
        return ""
    if others:
        problem = (
            f"Too few people could approve this: it needs {needed} approvals, and the rule "
            f"“{rule}” has {counted(len(others), 'approver')} besides the person who asks."
        )
    else:
        problem = (
            f"Nobody could approve this: the rule “{rule}” has no approver who can sign in, "
            "besides the person who asks."
        )
    if _has_unknown_group(rule, account_ids):
        return f"{problem} Who is in its approvers' groups is not known until a sync reads them."
    return f"{problem} An admin can add approvers."


def _has_unknown_group(rule: RequestRule, account_ids: Collection[str]) -> bool:
    if not rule.approver_groups:
        return False
    directory = Directory(rule.client_id, rule.approver_groups)
    return any(
        directory.members(name, account_id) is None
        for name in rule.approver_groups
        for account_id in account_ids
    )
