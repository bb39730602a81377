"""What the mirror of Identity Center says about a request in a provisioned account."""

from approvals.models import AccessRequest
from approvals.services import by_hand
from iam.models import Reading, SsoUser
from provisioning.models import Change
from provisioning.services import accounts
from reviews import grants


def warning(request: AccessRequest) -> str:
    """Empty unless every instance was read in full, and none of them has the person."""
    if not accounts.is_provisioned(request.client_id, request.account_id):
        return ""
    readers = grants.directories(grants.mirrors([request.client_id]))
    is_known = readers and all(each.knows("identity_center") for each in readers.values())
    if not is_known or SsoUser.objects.filter(store__in=readers, email=request.email).exists():
        return ""
    return (
        f"Identity Center, as last read, has no user with the address {request.email}. "
        "The access cannot be granted unless it has one."
    )


def has_lost_group(request: AccessRequest, grant: Change | None) -> bool:
    """Whether nothing was sent because a group gave the level, and none seems to give it now.

    The mirror counts only once it is newer than the look at AWS that found the group.
    """
    if not (grant and grant.ended_at and grant.situation == Change.Situation.THROUGH_GROUP):
        return False
    readers = grants.directories(grants.mirrors([request.client_id]))
    readings = Reading.objects.filter(store__in=readers, created_at__gt=grant.ended_at)
    revocations = Change.objects.filter(
        client=request.client_id,
        account_id=request.account_id,
        action=Change.Action.REVOKE,
        state=Change.State.CONFIRMED,
        ended_at__gt=grant.ended_at,
    )
    return (readings.exists() or revocations.exists()) and not by_hand.held(request)
