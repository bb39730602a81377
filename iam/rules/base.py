import json
import re
from typing import Any, ClassVar, TypeVar

from django.db.models import QuerySet

from iam import identifiers
from iam.errors import (
    DeleteConflict,
    EntityAlreadyExists,
    InvalidInput,
    InvalidValue,
    LimitExceeded,
    MalformedPolicyDocument,
    NoSuchEntity,
)
from iam.evaluator import grammar
from iam.models import Item, ManagedPolicy, Named, Store
from iam.models.policies import is_aws_managed
from iam.quotas import QUOTAS
from iam.rules.documents import check_storable
from iam.services.native import require_native
from tenants.services.records import Change, Rules

T = TypeVar("T", bound=Item)
N = TypeVar("N", bound=Named)

_LONGEST_DOCUMENT = 131_072


def check_quota(store: Store, name: str, used: int, field: str = "") -> None:
    if used > store.quota(name):
        quota = QUOTAS[name]
        label = quota.aws_name or quota.label
        raise LimitExceeded(f"Cannot exceed quota for {label}: {store.quota(name)}", field)


def check_description(text: str) -> None:
    if len(text) > 1000:
        raise InvalidValue("A description has at most 1,000 characters.", "description")


def says_the_same(one: str, other: str) -> bool:
    try:
        return json.loads(one) == json.loads(other)
    except (ValueError, RecursionError):
        return False


def check_document(
    text: str,
    field: str,
    use: grammar.Use = grammar.Use.IDENTITY,
    stored: str = "",
    is_managed: bool = False,
) -> None:
    """`stored` is the document that this replaces. Forms send it back, in their own layout."""
    if not text.strip():
        raise InvalidValue("A policy document is required.", field)
    if len(text) > _LONGEST_DOCUMENT:
        raise LimitExceeded(f"A policy cannot exceed {_LONGEST_DOCUMENT:,} characters.", field)
    try:
        grammar.check(text, use)
        if not says_the_same(text, stored):
            check_storable(text, use, is_managed)
    except grammar.Malformed as error:
        raise MalformedPolicyDocument(str(error), field) from None


def find_policy(store: Store, arn: str, field: str = "") -> ManagedPolicy:
    if policy := ManagedPolicy.objects.find(store, arn):
        return policy
    hint = ""
    if is_aws_managed(arn):
        hint = " If AWS has added it lately, an operator can load it with load_aws_policies."
    namesakes = ManagedPolicy.objects.usable_in(store).filter(name__iexact=arn.rpartition("/")[2])
    if named := namesakes.first():
        hint = f" Did you mean {named.arn}?"
    raise NoSuchEntity(f"Policy {arn[:2048]} does not exist or is not attachable.{hint}", field)


def is_set(change: Change, *fields: str) -> bool:
    """Whether this write sets any of the fields. Values copied from a mirror are not checked."""
    return change.before is None or change.touches(*fields)


def _reload(row: Item, name: str) -> Any:
    """The row that a foreign key names, as it is now that the store is locked. None if deleted."""
    field: Any = row._meta.get_field(name)
    other = field.related_model._base_manager.filter(pk=getattr(row, field.attname)).first()
    if other:
        setattr(row, name, other)
    return other


class ItemRules(Rules[T]):
    """The writes of one store happen one at a time, so that its quotas hold."""

    def prepare(self, change: Change[T]) -> None:
        row = change.row
        if change.before is None:
            if not (parent := getattr(row, row.parent, None)):
                raise InvalidInput("This is required.", row.parent)
            row.store_id = parent.pk if row.parent == "store" else parent.store_id

    def lock(self, row: T) -> None:
        if row.store_id and not Store.touch(row.store_id):
            raise NoSuchEntity("The store has been deleted.")

    def authorize(self, change: Change[T]) -> None:
        row = change.before or change.row
        if row.store_id:
            require_native(change.actor, _reload(row, "store"))
        policy = getattr(row, "policy", row)
        if isinstance(policy, ManagedPolicy) and policy.is_aws_managed:
            change.actor.decide(False, "iam.shared", row, "AWS managed policies cannot be changed.")

    def validate(self, change: Change[T]) -> None:
        row = change.row
        for field in row._meta.concrete_fields:
            if field.editable and field.name not in row.mutable and change.touches(field.name):
                raise InvalidInput("This cannot be changed.", field.name)
            if field.is_relation and field.name != "store" and is_set(change, field.name):
                self._check_reference(row, field.name, field.null)
        self.complete(change)

    def _check_reference(self, row: T, name: str, is_optional: bool) -> None:
        is_given = row.serializable_value(name) is not None
        if is_optional and not is_given:
            return
        other = _reload(row, name) if is_given else None
        if not other or other.store_id != row.store_id:
            raise NoSuchEntity(f"The {name} cannot be found in this store.", name)
        # Reuse the loaded store, or writing the audit entry would query for it again.
        other.store = row.store

    def complete(self, change: Change[T]) -> None:
        """Check a new or edited row, and fill in what follows from it."""

    def dependants(self, row: T) -> dict[str, QuerySet]:
        """The rows that block a deletion, keyed by what the user must do about them."""
        return {}

    def obstacles(self, row: T) -> list[str]:
        return [remedy for remedy, rows in self.dependants(row).items() if rows.exists()]

    def check(self, change: Change[T]) -> None:
        row = change.row
        if change.after is None and (obstacles := self.obstacles(row)):
            raise DeleteConflict(f"Cannot delete entity, must {' and '.join(obstacles)} first.")
        change.action = change.action or f"iam.{row.type_name().removeprefix('iam_')}_{change.verb}"
        if row.parent != "store":
            change.filed_under = getattr(row, row.parent)


class NamedRules(ItemRules[N]):
    id_prefix: ClassVar[str] = ""
    longest_name: ClassVar[int] = 128
    path_pattern: ClassVar[re.Pattern[str]] = identifiers.PATH

    def complete(self, change: Change[N]) -> None:
        row = change.row
        row.path, row.tags = row.path or "/", {} if row.tags is None else row.tags
        if is_set(change, "name", "path"):
            self.check_name(row)
            identifiers.check_path(row.path, self.path_pattern)
            row.key = row.key_for(row.name)
            row.arn = row.store.arn(row.arn_type + row.path + row.name)
            namesakes = type(row)._default_manager.filter(store=row.store_id, key=row.key)
            if namesakes.exclude(pk=row.pk).exists():
                kind = str(row._meta.verbose_name).removeprefix("IAM ").removeprefix("managed ")
                message = f"{kind[0].upper()}{kind[1:]} with name {row.name} already exists."
                raise EntityAlreadyExists(message, "name")
        if is_set(change, "tags"):
            identifiers.check_tags(row.tags)
            check_quota(row.store, "tags", len(row.tags), "tags")
        if change.before is None:
            row.aws_id = self.id_prefix and identifiers.new_id(self.id_prefix)
            if row.part in QUOTAS:
                check_quota(row.store, row.part, self.siblings(row).count() + 1)

    def check_name(self, row: N) -> None:
        identifiers.check_name(row.name, self.longest_name)

    def siblings(self, row: N) -> QuerySet:
        return type(row)._default_manager.filter(store=row.store_id)
