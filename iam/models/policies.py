import base64
import hashlib
import re
from typing import Any, Self

from django.db import models
from django.db.models import Count, F, OuterRef, Q, Subquery
from django.db.models.functions import Coalesce
from django.dispatch import Signal

from iam.models.base import Item, Named, creation_date
from iam.models.identities import Identity
from iam.models.stores import Store
from tenants.scope import Access

# A row with no store is AWS's own, kept once for everyone.
_SHARED = Access("iam", client="store__client", shared=True)
# The key of one of AWS's policies is its ARN, and that of any other is its name.
AWS_MANAGED = Q(key__startswith="arn:")
# Sent with the `arn` of an AWS policy that is not stored, so that a receiver can store it.
aws_policy_missing = Signal()


def is_aws_managed(arn: str) -> bool:
    return bool(re.match(r"arn:[a-z-]+:iam::aws:policy/", arn))


def derived_policy_id(arn: str) -> str:
    """For one of AWS's policies whose real ID is not known. Every installation gives the same."""
    return "ANPA" + base64.b32encode(hashlib.sha256(arn.encode()).digest()).decode()[:17]


def version_number(version_id: str) -> int:
    return int(found[1]) if (found := re.match(r"v([0-9]{1,9})", version_id)) else 0


class PolicyQuerySet(models.QuerySet["ManagedPolicy"]):
    def usable_in(self, store: Store) -> Self:
        """Its own and the shared ones. A copy that came in its dump hides the shared one."""
        copies = ManagedPolicy.objects.filter(AWS_MANAGED, store=store).values("arn")
        shared = Q(store=None, arn__startswith=f"arn:{store.partition}:") & ~Q(arn__in=copies)
        return self.filter(Q(store=store) | shared)

    def find(self, store: Store, arn: str) -> "ManagedPolicy | None":
        found = self.filter(Q(store=store) | Q(store=None), arn=arn)
        own_first = found.order_by(F("store_id").asc(nulls_last=True))
        if (policy := own_first.first()) or not is_aws_managed(arn):
            return policy
        aws_policy_missing.send(ManagedPolicy, arn=arn)
        return own_first.first()

    def with_usage(self, stores: Any) -> Self:
        """Adds `attachment_count` and `boundary_count`: in its own store, or else in `stores`."""

        def count(model: Any, field: str) -> Coalesce:
            rows = model.objects.filter(
                **{field: OuterRef("arn")},
                store__in=stores,
                store=Coalesce(OuterRef("store"), F("store")),
            )
            return Coalesce(
                Subquery(rows.order_by().values(field).annotate(n=Count("*")).values("n")), 0
            )

        return self.annotate(
            attachment_count=count(Attachment, "policy_arn"),
            boundary_count=count(Identity, "permission_boundary"),
        )


class ManagedPolicy(Named):
    store = models.ForeignKey(Store, models.CASCADE, null=True, related_name="+")  # type: ignore[assignment]
    description = models.TextField(blank=True)
    document = models.TextField(help_text="The default version. Changing it adds a version.")
    default_version_id = models.CharField("default version", blank=True)
    # Version IDs are never used again.
    latest_version = models.IntegerField(default=0, editable=False)
    is_attachable = models.BooleanField(default=True, editable=False)
    update_date = creation_date("updated")

    objects = PolicyQuerySet.as_manager()
    access = _SHARED
    arn_type, part = "policy", "policies"
    mutable = ("tags", "document", "default_version_id")

    class Meta(Named.Meta):
        verbose_name_plural = "managed policies"
        constraints = [
            *Named.Meta.constraints,
            models.UniqueConstraint(fields=["key"], condition=Q(store=None), name="shared_once"),
        ]
        indexes = [models.Index(fields=["arn"], name="policy_by_arn")]

    @property
    def is_aws_managed(self) -> bool:
        return is_aws_managed(self.arn)


class PolicyVersion(Item):
    store = models.ForeignKey(Store, models.CASCADE, null=True, related_name="+")  # type: ignore[assignment]
    policy = models.ForeignKey(
        ManagedPolicy, models.CASCADE, related_name="versions", db_index=False
    )
    version_id = models.CharField("version", editable=False)
    document = models.TextField()
    create_date = creation_date()

    access = _SHARED
    parent, part = "policy", "policies"
    natural_key = ("policy", "version_id")

    class Meta:
        ordering = ["-create_date", "-version_id", "id"]
        constraints = [
            models.UniqueConstraint(fields=["policy", "version_id"], name="version_is_unique")
        ]

    def __str__(self) -> str:
        return f"{self.policy} {self.version_id}"

    @property
    def is_default_version(self) -> bool:
        return self.version_id == self.policy.default_version_id


class Attachment(Item):
    """It names the policy by ARN: a dump may attach a policy that it does not hold."""

    identity = models.ForeignKey(
        Identity, models.CASCADE, related_name="attachments", db_index=False
    )
    policy_arn = models.CharField("policy ARN")

    parent = "identity"
    natural_key = ("identity", "policy_arn")

    class Meta:
        verbose_name = "attached policy"
        verbose_name_plural = "attached policies"
        ordering = ["policy_arn", "id"]
        constraints = [
            models.UniqueConstraint(fields=["identity", "policy_arn"], name="attached_once")
        ]
        indexes = [models.Index(fields=["policy_arn", "store"], name="attachment_by_policy")]

    def __str__(self) -> str:
        return f"{self.policy_name} on {self.identity}"

    @property
    def policy_name(self) -> str:
        return self.policy_arn.rpartition("/")[2]


def policy_arns_used_by(store: Store) -> set[str]:
    """Those that are attached, and those that are boundaries."""
    attached = Attachment.objects.filter(store=store).values_list("policy_arn", flat=True)
    boundaries = Identity.objects.filter(store=store).values_list("permission_boundary", flat=True)
    return {*attached, *boundaries}


class InlinePolicy(Item):
    identity = models.ForeignKey(
        Identity, models.CASCADE, related_name="inline_policies", db_index=False
    )
    name = models.CharField()
    key = models.CharField(editable=False)
    document = models.TextField()

    parent = "identity"
    natural_key = ("identity", "key")
    mutable = ("document",)

    class Meta:
        verbose_name_plural = "inline policies"
        ordering = ["key", "id"]
        constraints = [models.UniqueConstraint(fields=["identity", "key"], name="inline_is_unique")]

    def __str__(self) -> str:
        return f"{self.name} of {self.identity}"


class OrganizationPolicy(Item):
    """Kept in the mirror of the account that could read it, for its whole organisation."""

    aws_id = models.CharField("ID")
    name = models.CharField()
    document = models.TextField()
    targets = models.JSONField(default=list, help_text="Roots, units and accounts.")

    is_mirror_only = True
    natural_key = ("aws_id",)

    class Meta:
        abstract = True
        ordering = ["name", "id"]

    def __str__(self) -> str:
        return self.name


class ServiceControlPolicy(OrganizationPolicy):
    """Limits the principals in the accounts below its targets."""

    part = "scps"

    class Meta(OrganizationPolicy.Meta):
        verbose_name_plural = "service control policies"
        constraints = [models.UniqueConstraint(fields=["store", "aws_id"], name="scp_is_unique")]


class ResourceControlPolicy(OrganizationPolicy):
    """Limits access to the resources in the accounts below its targets."""

    part = "rcps"

    class Meta(OrganizationPolicy.Meta):
        verbose_name_plural = "resource control policies"
        constraints = [models.UniqueConstraint(fields=["store", "aws_id"], name="rcp_is_unique")]
