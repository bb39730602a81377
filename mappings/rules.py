from django.core.exceptions import ValidationError
from django.utils import timezone

from common.database.locks import lock
from mappings.models import MAPPING_MODELS, BaseMapping
from tenants.services.records import Change, Rules, rules_for


@rules_for(*MAPPING_MODELS)
class MappingRules(Rules[BaseMapping]):
    """Takes the option `as_it_was`, for a restoration that only undoes a deletion."""

    def lock(self, row: BaseMapping) -> None:
        lock("mappings", row.client_id)

    def check(self, change: Change[BaseMapping]) -> None:
        if change.touches("deleted_at"):
            change.action = "mapping.restored"
            if not change.options.get("as_it_was"):
                change.row.restored_at = timezone.now()
        elif change.before and change.before.deleted_at:
            raise ValidationError("This mapping is deleted. Restore it first.")

    def write(self, change: Change[BaseMapping]) -> None:
        if change.after is None:
            now = timezone.now()
            row = type(change.row)._base_manager.filter(pk=change.row.pk)
            row.update(deleted_at=now, updated_at=now)
        else:
            super().write(change)
