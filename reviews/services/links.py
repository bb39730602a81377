"""Keeps hand-made links with their IAM users, as those leave and return to the mirrors."""

from uuid import UUID

from iam.models import IamUser, Store
from reviews import references
from reviews.models import UserLink
from reviews.references import References

_FIELDS = ("store__account_id", "kind", "name", "aws_id", "create_date")


def reattach(client_id: UUID) -> None:
    """In the transaction that stored a reading."""
    links = UserLink.objects.filter(client=client_id).order_by()
    attached = links.filter(user__store__mode=Store.Mode.MIRROR)
    for pk, was, *user in attached.values_list("pk", "reference", *(f"user__{f}" for f in _FIELDS)):
        if (now := references.of_identity(*user)) != was:
            # A dump may show that a user known only from a credential report was deleted and
            # created again. The link does not pass to the new user.
            change = {"reference": now} if now in References([was]) else {"user": None}
            links.filter(pk=pk).update(**change)
    waiting = {each.reference: each for each in links.filter(user=None).order_by("updated_at")}
    if not waiting:
        return
    wanted = References(waiting)
    unlinked = IamUser.objects.filter(
        store__client=client_id,
        store__mode=Store.Mode.MIRROR,
        store__account_id__in={each.account_id for each in waiting.values()},
        link=None,
    )
    for pk, *user in unlinked.order_by().values_list("pk", *_FIELDS):
        now = references.of_identity(*user)
        if found := [waiting[each] for each in wanted.matching(now)]:
            latest = max(found, key=lambda link: link.updated_at)
            links.filter(pk=latest.pk, user=None).update(user=pk, reference=now)
