"""Decisions that a grant in AWS should go. They are kept, so that returning access is noticed."""

from collections import defaultdict
from collections.abc import Iterable
from uuid import UUID

from iam.models import Store
from reviews.models import Offboarding, Revocation
from reviews.references import IamReference, References
from reviews.services import grants


class Revoked:
    """One client's revocations, found by the grant that they are about."""

    def __init__(self, client_id: UUID) -> None:
        self.all = list(Revocation.objects.filter(client=client_id))
        self._rows = defaultdict(list)
        for each in self.all:
            self._rows[each.reference].append(each)
        self._references = References(self._rows)

    def of(self, grant: grants.Grant) -> list[Revocation]:
        matching = self._references.matching(grant.reference)
        return [row for reference in matching for row in self._rows[reference]]


def is_read_in_full(revocation: Revocation, mirrors: dict[str, Store]) -> bool:
    """Whether the mirror that last showed the grant would show it now, if it were there."""
    mirror = mirrors.get(revocation.seen_in)
    part = "users" if IamReference.parse(revocation.reference) else "identity_center"
    return bool(mirror and mirror.knows(part))


def revoke(
    client_id: UUID,
    references: Iterable[str],
    reason: str,
    offboarding: Offboarding | None = None,
) -> None:
    """For a caller that has authorized. The grants need not be in a mirror at the moment."""
    directory = next(iter(grants.directories(grants.mirrors([client_id])).values()), None)
    rows = []
    for each in references:
        row = Revocation(
            client_id=client_id, reference=each, reason=reason, offboarding=offboarding
        )
        is_iam = IamReference.parse(each)
        row.seen_in = row.account_id if is_iam or not directory else directory.account_id
        rows.append(row)
    Revocation.objects.bulk_create(rows, batch_size=500)


def unconfirmed(client_id: UUID) -> list[str]:
    """The references of the revoked grants that no complete reading can speak for."""
    mirrors = {each.account_id: each for each in grants.mirrors([client_id])}
    unspent = Revocation.objects.filter(client=client_id).exclude(seen_in="")
    return [each.reference for each in unspent if not is_read_in_full(each, mirrors)]
