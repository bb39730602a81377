from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.http import HttpRequest
from django.http.response import HttpResponseBase

from common.web.downloads import download
from iam.admin.simulator import action_field
from iam.models import Store
from reviews.services import who_can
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
    store: Any = forms.ModelChoiceField(None, label="Of", required=False, empty_label="Every store")


@site_page("who-can/", "Who can…?", "iam.read")
def who_can_page(request: HttpRequest) -> HttpResponseBase:
    actor = actor_of(request)
    form: Any = WhoCanForm(request.GET or None)
    form.fields["store"].queryset = actor.visible(Store)
    context: dict[str, Any] = {}
    if form.is_valid():
        asked: dict[str, Any] = {name: value for name, value in form.cleaned_data.items() if value}
        try:
            answer = who_can.ask(actor, **asked)
        except ValidationError as error:
            add_errors(form, error)
        else:
            if "export" in request.GET:
                return download(
                    *who_can.export_file(actor, answer, asked["action"], asked.get("resource"))
                )
            page = Paginator(answer.holders, 100).get_page(request.GET.get("page"))
            context = {
                "answer": answer,
                "page": page,
                "conditional": len(answer.holders) - answer.allowed,
            }
    return render_page(request, "reviews/who_can.html", "Who can…?", form=form, **context)
