from django.db import models

from common.fields import EncryptedField
from iam.models.stores import Store
from tenants.models import Entity, User
from tenants.scope import Access


class RootCredential(Entity):
    """Signs calls to the AWS protocol as a store's root user, on behalf of whoever issued it."""

    # IAM users' key IDs never hold a zero, so this prefix marks a key as a root credential.
    PREFIX = "AKIA0"

    store = models.ForeignKey(Store, models.CASCADE, related_name="credentials")
    issued_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    access_key_id = models.CharField("access key ID", max_length=20, unique=True)
    secret = EncryptedField()
    last_used_date = models.DateTimeField("last used", null=True)
    revoked_at = models.DateTimeField("revoked", null=True)

    access = Access("iam_credential", client="store__client")
    secret_fields = ("secret",)

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.access_key_id
