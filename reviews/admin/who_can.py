from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.http import HttpRequest
from django.http.response import HttpResponseBase

from accounts.admin.inputs import offer_accounts
from common.web.downloads import download
from iam.admin.simulator import action_field
from iam.models import Store
from reviews.services import who_can, who_can_people, who_can_people_export
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import add_errors
from tenants.site import render_page, site_page


class WhoCanForm(forms.Form):
    action = action_field()
    resource = forms.CharField(
        required=False, widget=forms.TextInput({"placeholder": "Any, or an ARN"})
    )
    resource_account = forms.RegexField(
        "^[0-9]{12}$",
        label="Its account",
        required=False,
        widget=forms.TextInput({"placeholder": "If its ARN does not say"}),
    )
    mode = forms.ChoiceField(
        label="Look in",
        required=False,
        choices=[
            (Store.Mode.MIRROR, "Real accounts (mirrors)"),
            (Store.Mode.NATIVE, "Native stores"),
            ("all", "Both"),
        ],
    )
    store: Any = forms.ModelChoiceField(
        None, label="Only in", required=False, empty_label="Any account or store"
    )

    def clean_mode(self) -> str:
        mode = self.cleaned_data["mode"] or Store.Mode.MIRROR
        return "" if mode == "all" else mode


@site_page("who-can/", "Who can…?", "iam.read")
def who_can_page(request: HttpRequest) -> HttpResponseBase:
    actor = actor_of(request)
    form: Any = WhoCanForm(request.GET or None)
    form.fields["store"].queryset = actor.visible(Store)
    offer_accounts(request, form)
    context: dict[str, Any] = {}
    if form.is_valid():
        asked: dict[str, Any] = {name: value for name, value in form.cleaned_data.items() if value}
        try:
            answer = who_can.ask(actor, **asked)
        except ValidationError as error:
            add_errors(form, error)
        else:
            if "export" in request.GET:
                return _export(actor, answer, asked, request.GET["export"] == "people")
            context = _results(request, actor, answer)
    return render_page(request, "reviews/who_can.html", "Who can…?", form=form, **context)


def _export(
    actor: Actor, answer: who_can.Answer, asked: dict[str, Any], of_people: bool
) -> HttpResponseBase:
    question = asked["action"], asked.get("resource")
    if of_people:
        found = who_can_people.behind(actor, answer)
        return download(*who_can_people_export.export_file(actor, found, *question))
    return download(*who_can.export_file(actor, answer, *question))


def _results(request: HttpRequest, actor: Actor, answer: who_can.Answer) -> dict[str, Any]:
    context: dict[str, Any] = {
        "answer": answer,
        "page": Paginator(answer.holders, 100).get_page(request.GET.get("page")),
        "conditional": len(answer.holders) - answer.allowed,
        "caveats": answer.caveats,
    }
    if actor.can_somewhere("review.read") and any(not each.is_native for each in answer.accounts):
        found = who_can_people.behind(actor, answer)
        context.update(
            found=found,
            people=Paginator(found.people, 50).get_page(request.GET.get("people_page")),
            conditional_people=len(found.people) - found.allowed,
            caveats=found.caveats,
        )
    return context
