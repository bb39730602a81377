"""Which of a campaign's rows the reviewer's screen shows, and in what order."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import Case, Q, QuerySet, When
from django.http import QueryDict

from accounts.services.names import AccountNames
from common.validators import validate_search
from reviews.models import Campaign
from reviews.models.campaign_choices import Confirmation, Novelty, Suggestion
from reviews.models.campaigns import CampaignRow
from tenants.access.actor import Actor
from tenants.models.people import UserStatus

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SEARCHED = ("subject", "person_name", "account_name", "account_id", "levels")
NO_REVIEWER = ~Q(reviewer__status=UserStatus.ACTIVE) | Q(reviewer=None)
VIEWS = {
    "pending": Q(decision="pending"),
    "new": Q(novelty__in=[Novelty.NEW, Novelty.NEW_LEVEL]),
    "keep": Q(decision="keep"),
    "revoke": Q(decision__in=["revoke", "mixed"]),
}


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


class RowFilters(forms.Form):
    q = forms.CharField(
        label="Person, account or level", required=False, max_length=300, widget=forms.SearchInput
    )
    account = forms.ChoiceField(required=False)
    suggestion = forms.ChoiceField(required=False, choices=[("", "Any"), *Suggestion.choices])
    confirmation = forms.ChoiceField(
        label="Revocation", required=False, choices=[("", "Any"), *Confirmation.choices]
    )
    reviewer = forms.ChoiceField(required=False)
    show = forms.ChoiceField(
        required=False, choices=[(name, name) for name in VIEWS], widget=forms.HiddenInput
    )
    # Rows decided after this moment keep their place among the undecided, so that the list
    # does not move under the reviewer's thumb.
    since = forms.IntegerField(
        required=False, min_value=0, max_value=2**52, widget=forms.HiddenInput
    )

    def __init__(self, actor: Actor, campaign: Campaign, query: QueryDict) -> None:
        super().__init__(query.dict())
        self.person = actor.person
        self.visible = actor.visible(CampaignRow).filter(campaign=campaign)
        label = AccountNames.for_client(campaign.client_id).label
        ids = self.visible.order_by().values_list("account_id", flat=True).distinct()
        self._offer("account", {"": "All", **{pk: label(pk) for pk in sorted(ids, key=label)}})
        if not campaign.applied_at:
            del self.fields["confirmation"]
        if actor.can("review.read", campaign):
            self._offer_reviewers()
        else:
            del self.fields["reviewer"]
        self.is_valid()

    def clean_q(self) -> str:
        try:
            validate_search(self.cleaned_data["q"])
        except ValidationError as error:
            raise ValidationError(error.messages) from None
        return self.cleaned_data["q"]

    def _offer(self, name: str, choices: dict[str, str]) -> None:
        self.fields[name].choices = choices  # type: ignore[attr-defined]

    def _offer_reviewers(self) -> None:
        """An admin who is a reviewer too starts with their own rows."""
        assigned = self.visible.exclude(reviewer=None).order_by("reviewer__email")
        people = assigned.values_list("reviewer", "reviewer__email").distinct()
        choices = {str(pk): email for pk, email in people}
        self._offer("reviewer", {"all": "Everyone", "none": "No reviewer", **choices})
        own = str(self.person.pk)
        self.data = {"reviewer": own if own in choices else "all", **self.data}

    def given(self, name: str) -> Any:
        """A value that is not valid counts as none, and the form shows its error."""
        return self.cleaned_data.get(name)

    @property
    def is_own_list(self) -> bool:
        return "reviewer" not in self.fields or self.given("reviewer") == str(self.person.pk)

    @property
    def is_narrowed(self) -> bool:
        return any(map(self.given, ("q", "account", "suggestion", "confirmation")))

    def assigned(self) -> QuerySet[CampaignRow]:
        """The chosen reviewer's rows, by which progress is measured."""
        reviewer = self.given("reviewer")
        if reviewer == "none":
            return self.visible.filter(NO_REVIEWER)
        if reviewer and reviewer != "all":
            return self.visible.filter(reviewer=reviewer)
        return self.visible

    def narrowed(self) -> QuerySet[CampaignRow]:
        exact = {
            "account_id": self.given("account"),
            "suggestion": self.given("suggestion"),
            "confirmation": self.given("confirmation"),
        }
        rows = self.assigned().filter(**{name: value for name, value in exact.items() if value})
        for word in (self.given("q") or "").split():
            anywhere = [(f"{name}__icontains", word) for name in _SEARCHED]
            rows = rows.filter(Q(*anywhere, _connector=Q.OR))
        return rows

    def in_front(self) -> Q:
        if not (since := self.given("since")):
            return VIEWS["pending"]
        return VIEWS["pending"] | Q(decided_at__gte=_EPOCH + timedelta(microseconds=since))

    def shown(self) -> QuerySet[CampaignRow]:
        views = {**VIEWS, "pending": self.in_front()}
        rows = self.narrowed().filter(views.get(self.given("show"), Q()))
        place = Case(When(self.in_front(), then=0), default=1)
        # Roles and groups have no address, and follow the people.
        people_first = Case(When(email="", then=1), default=0)
        return rows.order_by(place, people_first, "subject", "account_name", "account_id", "pk")
