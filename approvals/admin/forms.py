from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.utils import timezone

from accounts.services.names import AccountNames
from approvals.models.requests import LONGEST_REASON
from approvals.services.eligibility import Offer
from common.text import counted
from common.validators import validate_moment
from tenants.admin.forms import MomentInput


def _text(**options: Any) -> forms.CharField:
    widget = forms.Textarea(attrs={"rows": 2})
    return forms.CharField(max_length=LONGEST_REASON, widget=widget, **options)


class CommentForm(forms.Form):
    comment = _text(required=False, help_text="Optional. The requester can read it.")

    def __init__(self, data: Any = None, *, is_own: bool = False) -> None:
        super().__init__(data)
        if is_own:
            self.fields["comment"].help_text = "Optional. It is kept in the audit log."


class DurationForm(forms.Form):
    """Why, and for how long."""

    reason = _text(help_text="Approvers read this, and it is kept in the audit log.")

    def __init__(self, data: Any, max_hours: int, **kwargs: Any) -> None:
        super().__init__(data, **kwargs)
        self.fields["hours"] = forms.IntegerField(
            label="For how many hours",
            min_value=1,
            max_value=max_hours,
            initial=1,
            help_text=f"At most {counted(max_hours, 'hour')}.",
        )


class AskingForm(DurationForm):
    """Offers only what one rule allows this person."""

    level = forms.ChoiceField()
    account_id = forms.MultipleChoiceField(
        label="Accounts",
        widget=forms.CheckboxSelectMultiple(attrs={"class": "ticks"}),
        error_messages={"required": "Tick at least one account."},
    )
    starts_at = forms.DateTimeField(
        label="Later start", required=False, widget=MomentInput, validators=[validate_moment]
    )

    def __init__(self, data: Any, offer: Offer, names: AccountNames, **kwargs: Any) -> None:
        super().__init__(data, offer.rule.max_hours, **kwargs)
        fields: dict[str, Any] = self.fields
        fields["level"].choices = [(each, each) for each in offer.rule.levels]
        fields["account_id"].choices = [(each, names.label(each)) for each in offer.account_ids]
        if len(offer.account_ids) == 1:
            self.initial["account_id"] = offer.account_ids
        fields["starts_at"].help_text = (
            f"Optional, in {timezone.get_current_timezone_name()}. Without one, the access starts "
            "on approval, and the hours count from now."
        )
        self.order_fields(["level", "account_id", "reason", "hours", "starts_at"])


def end_after(hours: int, start: datetime | None) -> datetime:
    now = timezone.now()
    return max(start or now, now) + timedelta(hours=hours)
