"""The finding for access that has ended here, and that AWS still has."""

from uuid import UUID

from provisioning.services import endings
from provisioning.services.endings import Ending
from reviews.checks.facts import Facts
from reviews.models import Finding
from reviews.services import refreshing

KIND = "overdue_revocation"


def check(facts: Facts) -> None:
    """It does not rely on a revocation having been queued, so it notices a stopped worker too."""
    for ending in endings.of_client(facts.client_id, facts.only):
        row = ending.assignment
        if not ending.is_overdue:
            facts.next_change = min(facts.next_change, ending.deadline)
            continue
        facts.report(
            KIND,
            row.account_id,
            row.holder,
            f"{ending.cause} {row.level} has not been revoked. {_obstacle(ending)}",
            about=(row.permission_set_arn, row.principal_id),
            email=row.email,
            level=row.level,
        )


def refresh(client_id: UUID, found: list[Ending]) -> None:
    """Refresh the accounts whose findings are out of step with these, all the client's endings."""
    due = {
        (each.assignment.account_id, each.assignment.holder, each.assignment.level)
        for each in found
        if each.is_overdue
    }
    shown = Finding.objects.filter(client=client_id, kind=KIND, closed_at=None)
    if differing := due ^ set(shown.values_list("account_id", "subject", "level")):
        refreshing.request(client_id, {account for account, _, _ in differing})


def _obstacle(ending: Ending) -> str:
    details = [each.detail for each in ending.tries if each.detail]
    if ending.doubt or details:
        return ending.doubt or f"The last try: {details[-1]}"
    if ending.is_under_way:
        return "AWS has not confirmed its removal yet."
    return "Nothing has been sent to AWS yet. Check that the worker is running."
