"""Starting a campaign, and changing when it is due."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from accounts.services.names import AccountNames
from common.text import some
from common.validators import lower
from reviews.models import Campaign
from reviews.models.campaign_choices import ReviewerRule
from reviews.services.campaigns import scope
from tenants.access.actor import Actor
from tenants.models import User

RULES = {
    ReviewerRule.MANAGER: "Each person's manager",
    ReviewerRule.OWNER: "Each account's owner",
    ReviewerRule.NAMED: "The people named below",
}


def _due_date() -> forms.DateField:
    return forms.DateField(
        label="Due date",
        required=False,
        widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"),
        help_text="Reviewers are reminded as it nears. Nothing is revoked when it passes.",
    )


def _repeats() -> forms.BooleanField:
    return forms.BooleanField(
        label="Repeat each quarter",
        required=False,
        help_text="It needs a due date. The next one starts by itself, with the same accounts or, "
        "if it covers all accounts, with any that have been added too.",
    )


class CampaignForm(forms.Form):
    name = forms.CharField(max_length=200)
    all_accounts = forms.BooleanField(required=False)
    account_ids = forms.MultipleChoiceField(
        required=False, widget=forms.CheckboxSelectMultiple({"class": "ticks"})
    )
    include_roles = forms.BooleanField(
        label="Also review roles that people or outsiders can assume", required=False, initial=True
    )
    reviewer_rule = forms.ChoiceField(
        choices=RULES, required=False, initial=ReviewerRule.MANAGER, widget=forms.RadioSelect
    )
    reviewers = forms.CharField(
        label="Named reviewers",
        widget=forms.Textarea({"rows": 2}),
        help_text="Email addresses. They also share whatever has no manager or owner to review "
        "it. They need no role, and nobody reviews their own access.",
    )
    due_on = _due_date()
    repeats = _repeats()

    def __init__(self, actor: Actor, data: Any) -> None:
        super().__init__(data)
        self.actor, clients = actor, actor.clients("review.write")
        names = AccountNames.for_reader(actor)
        by_client = scope.accounts_by_client(actor, [each.pk for each in clients])
        ids = {pk for theirs in by_client.values() for pk in theirs}
        in_order = sorted(ids, key=lambda pk: (not names.of(pk), names.of(pk).casefold(), pk))
        self.fields["account_ids"].choices = [(pk, names.label(pk)) for pk in in_order]  # type: ignore[attr-defined]
        self.fields["all_accounts"].label = f"All accounts ({len(ids):,})"
        if len(clients) > 1:
            self.fields["client"] = forms.ModelChoiceField(clients)
            self.fields["all_accounts"].label = "All of the client's accounts"

    def clean_reviewer_rule(self) -> str:
        return self.cleaned_data["reviewer_rule"] or ReviewerRule.NAMED

    def clean_reviewers(self) -> list[User]:
        typed = self.cleaned_data["reviewers"].replace(",", " ").replace(";", " ")
        emails = dict.fromkeys(map(lower, typed.split()))
        found = {each.email: each for each in self.actor.visible(User).filter(email__in=emails)}
        if unknown := [each for each in emails if each not in found]:
            raise ValidationError(f"Add these under People first: {some(unknown, 20)}.")
        return [found[each] for each in emails]

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("account_ids") == [] and not given["all_accounts"]:
            self.add_error("account_ids", "Choose at least one account.")


class ScheduleForm(forms.Form):
    due_on = _due_date()
    repeats = _repeats()

    def __init__(self, campaign: Campaign, data: Any) -> None:
        super().__init__(data, initial={"due_on": campaign.due_on, "repeats": campaign.repeats})
        if campaign.applied_at:
            del self.fields["due_on"]

    def changes(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in self.changed_data}
