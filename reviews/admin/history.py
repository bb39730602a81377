"""Who had access on a day, and what has happened to a person."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.template.loader import render_to_string
from django.utils import timezone

from accounts.labels import names_for
from common import validators
from common.sheets.values import ungrouped
from common.text import some
from common.web.downloads import download
from reviews.admin.addresses import person_url
from reviews.services import access_on_day, access_on_day_export, search
from reviews.services.person_history import PersonHistory
from reviews.services.search.matching import Query
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, add_errors
from tenants.models import Client
from tenants.site import render_page, site_page

_LATEST = 8


class DayForm(forms.Form):
    account = forms.CharField(
        required=False,
        max_length=300,
        widget=forms.TextInput({"placeholder": "Its name or ID", "list": "account-names"}),
    )
    email = forms.CharField(
        label="Or a person",
        required=False,
        max_length=300,
        widget=forms.TextInput({"placeholder": "Their name or email address"}),
    )
    day = forms.DateField(
        required=False,
        input_formats=["%Y-%m-%d"],
        widget=forms.DateInput({"type": "date"}),
        error_messages={"invalid": "Give a real date, as YYYY-MM-DD."},
    )
    client: Any = forms.ModelChoiceField(None, required=False, empty_label="Any")

    def __init__(self, request: HttpRequest) -> None:
        today, actor = str(timezone.localdate()), actor_of(request)
        self.actor = actor
        given = {"day": today, **request.GET.dict()} if request.GET else None
        super().__init__(given, initial={"day": today})
        self.fields["day"].label = f"Day ({timezone.get_current_timezone_name()})"
        clients = actor.reachable(Client, "review.read")
        self.fields["client"].queryset = clients  # type: ignore[attr-defined]
        if not actor.has_several_clients:
            self.fields["client"].widget = forms.HiddenInput()
        names = names_for(request)
        self.accounts = sorted({pair for each in clients for pair in names.by_id(each.pk).items()})

    def clean_account(self) -> str:
        text = self.cleaned_data["account"]
        if not text or validators.ACCOUNT_ID.fullmatch(ungrouped(text)):
            return ungrouped(text)
        query = Query(text, search.FEW)
        if query.account_id:
            return query.account_id
        whole = {pk: name for pk, name in self.accounts if query.equals(name)}
        found = whole or {pk: name for pk, name in self.accounts if query.is_in(name, pk)}
        if not found or not query.words:
            raise ValidationError("No account has this name. Give its name or its 12-digit ID.")
        if len(found) > 1:
            choices = some([f"{name} ({pk})" for pk, name in found.items()])
            raise ValidationError(f"Several accounts match. Give one's ID: {choices}.")
        return next(iter(found))

    def clean_email(self) -> str:
        """An address is taken as it is, since history outlives every other trace of a person."""
        text = self.cleaned_data["email"]
        if not text or "@" in text:
            return text and validators.clean_email(Query(text, search.FEW).email or text)
        sections = search.search(self.actor, text, "people").sections
        hits = [hit for section in sections for hit in section.hits]
        found = [hit.email for hit in hits if hit.is_exact] or [hit.email for hit in hits]
        if not found:
            raise ValidationError("Nobody has this name. Give their email address.")
        if len(found) > 1:
            raise ValidationError(f"Several people match. Give one's address: {some(found)}.")
        return found[0]


@site_page("access-history/", "Who had access?", "review.read")
def access_on_day_page(request: HttpRequest) -> HttpResponseBase:
    form = DayForm(request)
    context: dict[str, Any] = {}
    if form.is_valid():
        asked = dict(form.cleaned_data)
        try:
            answer = access_on_day.ask(actor_of(request), account_id=asked.pop("account"), **asked)
        except ValidationError as error:
            add_errors(form, error)
        else:
            if "export" in request.GET:
                return download(*access_on_day_export.export_file(answer))
            page = Paginator(answer.spans, 100).get_page(request.GET.get("page"))
            context = {"answer": answer, "page": page, "lines": answer.lines(page)}
    return render_page(
        request, "reviews/access_on_day.html", "Who had access?", form=form, **context
    )


@site_page("access-history/people/<path:email>/", permission="audit_log.read")
def person_history_page(request: HttpRequest, email: str) -> HttpResponse:
    try:
        email = validators.clean_email(email)
    except ValidationError:
        raise Http404 from None
    may_open = actor_of(request).can_somewhere("review.read")
    return render_page(
        request,
        "tenants/history.html",
        f"History of {email}",
        panel=whole_history(request, email),
        trail=[Tool(email, person_url(email))] if may_open else [],
    )


def whole_history(request: HttpRequest, email: str) -> str:
    history = PersonHistory(actor_of(request), email)
    page = Paginator(history.items(), 50).get_page(request.GET.get("page"))
    context = {"events": history.events(list(page)), "page": page}
    return render_to_string("parts/events.html", context, request)


def person_history_panel(request: HttpRequest, email: str) -> str:
    """The latest events, with a link to all. Empty for someone who may not read the audit log."""
    actor = actor_of(request)
    if not actor.can_somewhere("audit_log.read"):
        return ""
    history = PersonHistory(actor, email)
    events = history.events(history.items(with_sign_ins=False)[:_LATEST])
    context = {"events": events, "email": email, "may_ask": actor.can_somewhere("review.read")}
    return render_to_string("reviews/person_history_panel.html", context, request)
