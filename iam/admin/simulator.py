import json
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.urls import reverse_lazy

from accounts.admin.inputs import offer_accounts
from iam.evaluator.explanations import LAYERS
from iam.models import Identity, Store
from iam.services import simulation
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import add_errors, posted
from tenants.site import render_page, site_page


def action_field() -> forms.CharField:
    attributes = {"data-suggest": reverse_lazy("api:iam-actions"), "autocomplete": "off"}
    return forms.CharField(widget=forms.TextInput({**attributes, "placeholder": "s3:GetObject"}))


def _policy_field(label: str) -> forms.CharField:
    widget = forms.Textarea({"rows": 5, "class": "code", "spellcheck": "false"})
    return forms.CharField(label=label, required=False, widget=widget)


class SimulatorForm(forms.Form):
    store: Any = forms.ModelChoiceField(
        None, required=False, empty_label="None: only the policies below"
    )
    principal = forms.CharField(
        help_text="An ARN, a service, or the name of a user or role in the store."
    )
    action = action_field()
    resource = forms.CharField(required=False, help_text="An ARN. Empty is *.")
    context = forms.CharField(
        required=False,
        widget=forms.Textarea(
            {"rows": 2, "class": "code", "placeholder": "aws:SourceIp = 203.0.113.7"}
        ),
        help_text="One key a line. Repeat a key for several values.",
    )
    resource_account = forms.RegexField(
        "^[0-9]{12}$", required=False, help_text="If its ARN does not say."
    )
    identity_policies = _policy_field("An identity policy, added to its own")
    permission_boundaries = _policy_field("A permissions boundary, in place of its own")
    session_policy = _policy_field("A session policy")
    resource_policy = _policy_field("A resource policy, in place of the stored one")
    service_control_policies = _policy_field("A service control policy, in place of its own")
    resource_control_policies = _policy_field("A resource control policy, in place of the owner's")

    def __init__(self, actor: Actor, data: Any, **kwargs: Any) -> None:
        super().__init__(data, **kwargs)
        self.actor = actor
        self.fields["store"].queryset = actor.visible(Store)  # type: ignore[attr-defined]

    def clean_context(self) -> dict[str, list[str]]:
        context: dict[str, list[str]] = {}
        for line in filter(str.strip, self.cleaned_data["context"].splitlines()):
            key, equals, value = line.partition("=")
            if not equals:
                raise forms.ValidationError(f"Write “{line[:100]}” as key = value.")
            context.setdefault(key.strip(), []).append(value.strip())
        return context

    def answer(self) -> dict[str, Any]:
        given = {name: value for name, value in self.cleaned_data.items() if value}
        for name in given.keys() & {"identity_policies", "permission_boundaries"}:
            given[name] = [given[name]]
        for name in given.keys() & {"service_control_policies", "resource_control_policies"}:
            given[name] = [[given[name]]]
        if store := given.get("store"):
            keys = [f"{kind}/{given['principal'].lower()}" for kind in ("user", "role")]
            named = Identity.objects.filter(store=store, key__in=keys).last()
            given["principal"] = (
                store.arn(f"{named.kind}/{named.name}") if named else given["principal"]
            )
        found = simulation.simulate(self.actor, **given)
        for each in found["matched_statements"]:
            each.update(text=json.dumps(each["statement"], indent=2), layer=LAYERS[each["layer"]])
        return found


@site_page("iam/simulator/", "Simulator", "iam.read")
def simulator_page(request: HttpRequest) -> HttpResponse:
    form = SimulatorForm(actor_of(request), posted(request), initial=request.GET.dict())
    offer_accounts(request, form)
    answer = None
    if form.is_valid():
        try:
            answer = form.answer()
        except ValidationError as error:
            add_errors(form, error)
    has_policies = any(each.value() for each in form.visible_fields()[5:])
    context = {"form": form, "answer": answer, "has_policies": has_policies}
    return render_page(request, "iam/simulator.html", "Simulator", **context)
