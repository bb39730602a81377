from django.core.exceptions import ValidationError

from tenants.models import Setting, Subscription
from tenants.rules.base import ScopedRules
from tenants.services import settings
from tenants.services.records import Change, rules_for


@rules_for(Subscription)
class SubscriptionRules(ScopedRules[Subscription]):
    """Takes the options `status`, as another way to set `is_trial`, and `renewal`."""

    def prepare(self, change: Change[Subscription]) -> None:
        super().prepare(change)
        if (status := change.options.get("status")) in ("trial", "active"):
            change.row.is_trial = status == "trial"

    def check(self, change: Change[Subscription]) -> None:
        status = change.options.get("status")
        if status in ("expired", "scheduled") and status != change.row.status:
            raise ValidationError(
                {"status": "The status is worked out from the dates. Change the dates instead."}
            )
        if change.options.get("renewal"):
            change.action = "subscription.renewed"


@rules_for(Setting)
class SettingRules(ScopedRules[Setting]):
    def check(self, change: Change[Setting]) -> None:
        if not (setting := change.after):
            return
        setting.updated_by = change.actor.user
        for above in settings.lineage(setting.key, setting.target):
            if above.pk != setting.pk and not above.is_overridable:
                message = f"This key is fixed by the {above.scope_type}, and cannot be overridden."
                raise ValidationError({"key": message})
            if above.pk != setting.pk and above.value_type != setting.value_type:
                message = f"This key has the type {above.value_type} on the {above.scope_type}."
                raise ValidationError({"value_type": message})
