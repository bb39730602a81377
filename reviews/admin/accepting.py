"""Accepting the findings that are selected in the list."""

from collections import Counter
from datetime import timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from accounts.labels import names_for
from accounts.services.names import AccountNames
from common.text import counted
from reviews.kinds import KINDS
from reviews.models import Finding
from reviews.services import findings
from tenants.access.requests import actor_of
from tenants.admin.pages import PagesAdmin, add_errors

_MOST_NAMED = 20


class AcceptanceForm(forms.Form):
    reason = forms.CharField(max_length=2000, widget=forms.Textarea({"rows": 3}))
    until = forms.DateField(
        widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"),
        initial=lambda: timezone.now().date() + timedelta(90),
        help_text="After this day it is open again.",
    )


@admin.action(description="Accept", permissions=["accept"])
def accept(self: PagesAdmin, request: HttpRequest, selected: QuerySet[Finding]) -> Any:
    actor = actor_of(request)
    # The question carries the IDs that it was about, in one field, since Django reads only 1,000.
    # A finding that has opened since then is not accepted unseen.
    if "shown" in request.POST:
        try:
            ids = [UUID(each) for each in request.POST["shown"].split()]
        except ValueError:
            return messages.error(request, "That selection is not valid. Select them again.")
        selected = actor.visible(Finding).filter(pk__in=ids[: findings.MOST_ACCEPTED + 1])
    chosen = list(selected[: findings.MOST_ACCEPTED + 1])
    if not chosen:
        return messages.error(request, "Those findings are no longer in this list.")
    if len(chosen) > findings.MOST_ACCEPTED:
        return messages.error(request, f"{findings.TOO_MANY} Filter the list first.")
    form = AcceptanceForm(request.POST if "confirmed" in request.POST else None)
    if form.is_valid():
        try:
            accepted = findings.accept_many(actor, chosen, **form.cleaned_data)
        except ValidationError as error:
            add_errors(form, error)
        else:
            return messages.success(request, _outcome(len(accepted), len(chosen)))
    return self.render(
        request,
        "admin/ask.html",
        f"Accept {counted(len(chosen), 'finding')}?",
        back=request.get_full_path(),
        effects=_summary(chosen, names_for(request)),
        button="Accept",
        form=form,
        keep=[
            ("action", "accept"),
            ("confirmed", "yes"),
            (ACTION_CHECKBOX_NAME, chosen[0].pk),
            ("shown", " ".join(each.pk.hex for each in chosen)),
        ],
    )


def _summary(chosen: list[Finding], names: AccountNames) -> list[str]:
    if len(chosen) <= _MOST_NAMED:
        return [
            names.in_text(f"{each}, in {each.account_id} ({each.severity})", each.client_id)
            for each in chosen
        ]
    counts = Counter((each.kind, each.severity) for each in chosen)
    return [f"{KINDS[kind].title} ({severity}): {n:,}" for (kind, severity), n in counts.items()]


def _outcome(accepted: int, chosen: int) -> str:
    closed = f" Left out {chosen - accepted:,} that had closed." if accepted < chosen else ""
    return f"Accepted {counted(accepted, 'finding')}.{closed}"
