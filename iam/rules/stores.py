import re

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError

from accounts.identifiers import partitions
from iam.errors import EntityAlreadyExists, InvalidInput, InvalidValue
from iam.models import Store
from iam.quotas import QUOTAS
from iam.rules.base import is_set
from iam.services.native import require_native
from tenants.services import audit
from tenants.services.records import Change, Rules, rules_for

_ALIAS = re.compile(r"(?=.{3,63}$)(?![0-9]{12}$)[a-z0-9]++(-[a-z0-9]++)*+")


@rules_for(Store)
class StoreRules(Rules[Store]):
    def lock(self, row: Store) -> None:
        Store.touch(row.pk)

    def validate(self, change: Change[Store]) -> None:
        try:
            super().validate(change)
        except ValidationError as error:
            if hasattr(error, "error_dict") and NON_FIELD_ERRORS in error.error_dict:
                raise EntityAlreadyExists(error.messages[0]) from None
            raise

    def check(self, change: Change[Store]) -> None:
        store, change.action = change.row, f"iam.store_{change.verb}"
        if change.after is None:
            change.severity = audit.WARNING
            return
        if change.touches("account_id", "mode", "partition"):
            raise ValidationError("A store's account ID, mode and partition cannot be changed.")
        if store.partition not in partitions().values():
            raise InvalidValue("Use a partition such as aws, aws-cn or aws-us-gov.", "partition")
        if change.touches("alias", "quotas") or (
            not change.before and (store.alias or store.quotas)
        ):
            require_native(change.actor, store)
        if store.alias and is_set(change, "alias"):
            _check_alias(store)
        earlier = change.before.quotas if change.before else {}
        for name, value in (store.quotas or {}).items():
            if name not in QUOTAS:
                raise InvalidInput(f"There is no quota {name}. Use {', '.join(QUOTAS)}.", "quotas")
            most = max(QUOTAS[name].most, earlier.get(name, 0))
            if type(value) is not int or not 0 <= value <= most:
                raise InvalidInput(f"{name} must be a whole number from 0 to {most:,}.", "quotas")


def _check_alias(store: Store) -> None:
    if not _ALIAS.fullmatch(store.alias):
        raise InvalidValue(
            "An alias has 3 to 63 lower-case letters, digits and single hyphens between them, and "
            "is not 12 digits.",
            "alias",
        )
    others = Store.objects.filter(client=store.client_id).exclude(account_id=store.account_id)
    if others.filter(alias=store.alias).exists():
        raise EntityAlreadyExists(f"The account alias {store.alias} already exists.", "alias")
