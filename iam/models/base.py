from typing import Any, ClassVar

from django.db import models
from django.utils import timezone

from common.fields import JSONObjectField
from iam.models.stores import Store
from tenants.models import Entity
from tenants.scope import Access


class Item(Entity):
    """Anything in a store. Its text has no length limit, because a mirror takes what AWS has."""

    store = models.ForeignKey(Store, models.CASCADE, related_name="+")

    access = Access("iam", client="store__client")
    # The field that it belongs to, and takes its store from.
    parent: ClassVar[str] = "store"
    # The fields that tell it from the others of its kind in a store.
    natural_key: ClassVar[tuple[str, ...]] = ()
    # The fields that can change once it is made.
    mutable: ClassVar[tuple[str, ...]] = ()
    # The part of a mirror that it is read with.
    part: ClassVar[str] = ""
    # Whether it is outside IAM proper, and so is never in a native store.
    is_mirror_only: ClassVar[bool] = False
    # For evidence that we keep longer than AWS does: its time field. A reading can only move that
    # forward, and never removes a row.
    advancing: ClassVar[str] = ""
    # Secrets that were just made for it, in plain text, to show once. This is never saved.
    shown_once: dict[str, Any] = {}

    class Meta:
        abstract = True


def creation_date(name: str = "created") -> Any:
    return models.DateTimeField(name, default=timezone.now, null=True, editable=False)


class Named(Item):
    """An entity with an ARN, and a name that is unique regardless of letter case."""

    name = models.CharField()
    key = models.CharField(editable=False)
    path = models.CharField(default="/", blank=True)
    arn = models.CharField("ARN", editable=False)
    aws_id = models.CharField("ID", editable=False)
    create_date = creation_date()
    tags = JSONObjectField(largest=100_000, help_text='Such as {"team": "payments"}.')

    natural_key = ("key",)
    mutable: ClassVar[tuple[str, ...]] = ("tags",)
    # The resource type, as its ARN spells it.
    arn_type: ClassVar[str] = ""

    class Meta:
        abstract = True
        ordering = ["key", "id"]
        constraints = [models.UniqueConstraint(fields=["store", "key"], name="%(class)s_is_unique")]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def key_for(cls, name: str) -> str:
        return name.lower()
