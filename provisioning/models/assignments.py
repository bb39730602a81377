from typing import NamedTuple

from django.db import models

from tenants.models import Client, Entity
from tenants.models.base import one_of
from tenants.scope import Access


class AssignmentKey(NamedTuple):
    """How AWS tells one assignment from another. Names can be reused, so none is in it."""

    instance_arn: str
    account_id: str
    permission_set_arn: str
    principal_type: str
    principal_id: str


class PrincipalType(models.TextChoices):
    USER = "USER", "User"
    GROUP = "GROUP", "Group"


class Ownership(models.TextChoices):
    NOT_OURS = "not_ours", "Not ours"
    GRANTED = "granted", "Granted here"
    ADOPTED = "adopted", "Adopted"


class Assignment(Entity):
    """What we have done or decided about one assignment. AWS does not record who made it."""

    PrincipalType, Ownership = PrincipalType, Ownership

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    instance_arn = models.CharField("instance ARN")
    account_id = models.CharField("account ID")
    permission_set_arn = models.CharField("permission set ARN")
    principal_type = models.CharField(max_length=5, choices=PrincipalType)
    principal_id = models.CharField("principal ID")
    # The names, as they were last read.
    level = models.CharField()
    email = models.CharField(blank=True, db_index=True)
    group = models.CharField(blank=True)

    ownership = models.CharField(max_length=10, choices=Ownership, default=Ownership.NOT_OURS)
    is_protected = models.BooleanField(
        "protected", default=False, help_text="It is never removed, as for break-glass access."
    )
    revoke_requested = models.BooleanField(
        default=False, help_text="An admin has asked for the next plan to revoke it."
    )
    followed_since = models.DateTimeField(
        null=True,
        help_text="When it was adopted or restored from a backup. Earlier ends need a plan.",
    )
    usable_until = models.DateTimeField(
        null=True, help_text="Once it is revoked: when the last session that it gave runs out."
    )

    access = Access("provisioning")

    class Meta:
        ordering = ["account_id", "level", "email", "group", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["client", *AssignmentKey._fields], name="assignment_is_unique"
            ),
            one_of("principal_type", PrincipalType),
            one_of("ownership", Ownership),
        ]

    def __str__(self) -> str:
        who = f"group {self.group}" if self.group else self.email or self.principal_id
        return f"{self.level} in {self.account_id} for {who}"

    @property
    def holder(self) -> str:
        return f"Group {self.group}" if self.group else self.email or self.principal_id

    @property
    def key(self) -> AssignmentKey:
        return AssignmentKey(*(getattr(self, name) for name in AssignmentKey._fields))
