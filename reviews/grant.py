"""One piece of actual access, and the sources that it can come from."""

from datetime import date
from typing import NamedTuple
from uuid import UUID

from iam.models import Store
from reviews.models.campaigns import Source
from reviews.references import IamReference


class Origin(NamedTuple):
    # The part of a mirror that holds such grants. Empty if they are in no mirror.
    part: str
    # Follows the level, in a grant's description.
    place: str = ""
    # Why nothing can be said about an account whose grants were read once, and cannot be now.
    unread: str = ""


SOURCES: dict[str, Origin] = {
    Source.IAM_USER: Origin("users"),
    Source.IDENTITY_CENTER: Origin(
        "identity_center", "in Identity Center", "Identity Center can no longer be read."
    ),
    Source.ENTITLEMENT: Origin(
        "entitlements",
        "through account access manager",
        "The entitlements of account access manager can no longer be read.",
    ),
    Source.IDENTITY_PROVIDER: Origin("", "through the identity provider"),
}


def source_of(reference: str) -> str:
    """A reference names its source after the account, unless it is IAM's or Identity Center's."""
    if IamReference.parse(reference):
        return Source.IAM_USER
    named = reference.partition(" ")[2].partition(" ")[0]
    return named if named in SOURCES else Source.IDENTITY_CENTER


class Grant(NamedTuple):
    source: str
    # Tells it from every other grant, from one sync to the next. Compare with `References`.
    reference: str
    # The mirror that read it. For a grant from a sheet, an unsaved one that names its account.
    store: Store
    account_id: str
    # Empty if nobody is known to own it.
    email: str
    # The IAM or Identity Center user, or the identity provider's assignment.
    user_id: UUID
    user_name: str
    arn: str = ""
    is_service_account: bool = False
    # If it `is_role`, the role's name.
    permission_set: str = ""
    group: str = ""
    # What AWS calls the user, the permission set or entitlement, and the group membership. An
    # entitlement adds its application.
    aws_ids: tuple[str, ...] = ()
    # The date of the sheet that it came from, and whether that is too old to rely on.
    as_of: date | None = None
    is_stale: bool = False

    @property
    def is_role(self) -> bool:
        """Whether the person holds an ordinary IAM role."""
        return self.source not in (Source.IAM_USER, Source.IDENTITY_CENTER)

    @property
    def is_current(self) -> bool:
        """If not, it is only what was last known."""
        part = SOURCES[self.source].part
        return self.store.knows(part) if part else not self.is_stale

    @property
    def holder(self) -> str:
        """The reference of its user."""
        return self.reference if self.source == Source.IAM_USER else self.aws_ids[0]

    @property
    def how(self) -> str:
        """How the level is held."""
        who = "" if self.user_name.lower() == self.email else f" for {self.user_name}"
        through = f", through the group {self.group}" if self.group else ""
        age = ", out of date" if self.is_stale else ""
        dated = f" (sheet of {self.as_of}{age})" if self.as_of else ""
        return f"{SOURCES[self.source].place}{who}{through}{dated}"

    @property
    def description(self) -> str:
        if self.source == Source.IAM_USER:
            return f"IAM user {self.user_name}"
        return f"{self.permission_set} {self.how}"
