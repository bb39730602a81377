"""IAM Identity Center. It is kept in the mirror of the account that could read it."""

from django.db import models

from iam.models.base import Item


class SsoItem(Item):
    aws_id = models.CharField("ID")
    name = models.CharField()

    part, is_mirror_only = "identity_center", True
    natural_key = ("aws_id",)

    class Meta:
        abstract = True
        ordering = ["name", "id"]
        constraints = [
            models.UniqueConstraint(fields=["store", "aws_id"], name="%(class)s_is_unique")
        ]

    def __str__(self) -> str:
        return self.name


class SsoUser(SsoItem):
    display_name = models.CharField(blank=True)
    email = models.CharField(blank=True, db_index=True)
    is_enabled = models.BooleanField("enabled", default=True)

    class Meta(SsoItem.Meta):
        verbose_name = "Identity Center user"


class SsoGroup(SsoItem):
    class Meta(SsoItem.Meta):
        verbose_name = "Identity Center group"


class SsoMember(SsoItem):
    user = models.ForeignKey(SsoUser, models.CASCADE, related_name="memberships")
    group = models.ForeignKey(SsoGroup, models.CASCADE, related_name="members")

    class Meta(SsoItem.Meta):
        verbose_name = "Identity Center membership"


class PermissionSet(SsoItem):
    """Its `aws_id` is its ARN."""

    description = models.TextField(blank=True)
    session_duration = models.IntegerField(
        null=True, help_text="In seconds. Credentials last this long, even once access is removed."
    )


class SsoAssignment(SsoItem):
    """Gives a user or a group a permission set in one account."""

    permission_set = models.ForeignKey(PermissionSet, models.CASCADE, related_name="+")
    account_id = models.CharField("account ID", db_index=True)
    user = models.ForeignKey(SsoUser, models.CASCADE, null=True, related_name="assignments")
    group = models.ForeignKey(SsoGroup, models.CASCADE, null=True, related_name="assignments")

    class Meta(SsoItem.Meta):
        verbose_name = "Identity Center assignment"
