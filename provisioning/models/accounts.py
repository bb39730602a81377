from django.core.validators import MaxValueValidator
from django.db import models

from common.fields import AccountIdField
from tenants.models import Client, Entity
from tenants.scope import Access


class ProvisionedAccount(Entity):
    """An account whose Identity Center assignments we may change."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    account_id = AccountIdField("account ID")
    remove_unmapped = models.BooleanField(
        default=False,
        help_text="Plans also revoke what someone else granted, if no mapping covers it.",
    )
    # AWS's state of it, if it was not active when a plan last read that. No sync stores these.
    inactive_state = models.CharField(blank=True, editable=False)
    found_inactive_at = models.DateTimeField(null=True, editable=False)

    access = Access("provisioning")

    class Meta:
        ordering = ["account_id", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["client", "account_id"],
                name="provisioned_once",
                violation_error_message="This account is provisioned already.",
            )
        ]

    def __str__(self) -> str:
        return self.account_id


class ProvisioningSettings(Entity):
    """What one client requires before a plan is applied."""

    client = models.OneToOneField(Client, models.CASCADE, related_name="+")
    removal_share = models.PositiveSmallIntegerField(
        "largest ordinary removal",
        default=20,
        validators=[MaxValueValidator(100)],
        help_text="A plan that revokes more than this percentage of its accounts' assignments is "
        "applied only once their number is typed.",
    )
    needs_second_admin = models.BooleanField(
        "Another admin must apply",
        default=False,
        help_text="Nobody applies a plan that they made, or one that follows from mappings that "
        "they changed.",
    )

    access = Access("provisioning")

    class Meta:
        verbose_name = verbose_name_plural = "provisioning settings"
        ordering = ["client__name"]

    def __str__(self) -> str:
        return f"Provisioning settings of {self.client}"
