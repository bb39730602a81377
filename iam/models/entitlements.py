from django.db import models

from iam.models.identity_center import SsoGroup, SsoItem, SsoUser


class Entitlement(SsoItem):
    """Gives an Identity Center user or group an ordinary IAM role, by account access manager."""

    application_arn = models.CharField("application ARN")
    account_id = models.CharField("account ID", db_index=True)
    role_name = models.CharField("role")
    role_arn = models.CharField("role ARN")
    user = models.ForeignKey(SsoUser, models.CASCADE, null=True, related_name="entitlements")
    group = models.ForeignKey(SsoGroup, models.CASCADE, null=True, related_name="entitlements")

    part = "entitlements"

    class Meta(SsoItem.Meta):
        verbose_name = "account access entitlement"
