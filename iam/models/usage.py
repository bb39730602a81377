"""Evidence of use, from CloudTrail. It is kept in the mirror of Identity Center's owner."""

from django.db import models

from iam.models.base import Item


class LastUse(Item):
    """A person's latest sign-in to a permission set in an account.

    It names them as CloudTrail does, so it outlives the user and the assignment. A value that the
    event left out is empty.
    """

    user_aws_id = models.CharField("user ID", blank=True, db_index=True)
    account_id = models.CharField("account ID", blank=True, db_index=True)
    # In lower case.
    level = models.CharField(blank=True)
    used_at = models.DateTimeField()

    part, is_mirror_only, advancing = "last_use", True, "used_at"
    natural_key = ("user_aws_id", "account_id", "level")

    class Meta:
        ordering = ["-used_at", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["store", "user_aws_id", "account_id", "level"], name="lastuse_is_unique"
            )
        ]

    def __str__(self) -> str:
        return f"{self.level} in {self.account_id} by {self.user_aws_id}"


class CoveredPeriod(Item):
    """A time from which every sign-in through one instance was read. Periods may overlap."""

    # The instance and the start, so that a period that grows stays one row.
    key = models.CharField()
    instance_arn = models.CharField("instance ARN")
    start = models.DateTimeField()
    end = models.DateTimeField()

    part, is_mirror_only, advancing = "last_use", True, "end"
    natural_key = ("key",)

    class Meta:
        ordering = ["start", "id"]
        constraints = [
            models.UniqueConstraint(fields=["store", "key"], name="coveredperiod_is_unique")
        ]

    def __str__(self) -> str:
        return f"{self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}"
