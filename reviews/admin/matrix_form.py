"""The filters of the access matrix."""

from dataclasses import fields
from typing import Any

from django import forms
from django.http import Http404, HttpRequest

from reviews.models.matrix import CellState
from reviews.services.matrix import Filters, clients_of
from tenants.access.requests import actor_of, find_or_404
from tenants.models import Client


def chosen_client(request: HttpRequest) -> Client:
    """The one that the address names, or else the reader's own, or else their first."""
    actor = actor_of(request)
    clients = clients_of(actor)
    if request.GET.get("client"):
        return find_or_404(actor, clients, pk=request.GET["client"])
    if not (client := clients.filter(pk=actor.person.client_id).first() or clients.first()):
        raise Http404("You review no client as a whole.")
    return client


def _typed(placeholder: str, choices: str = "", label: str | None = None) -> forms.CharField:
    attributes = {"placeholder": placeholder, **({"list": choices} if choices else {})}
    return forms.CharField(
        label=label, required=False, max_length=300, widget=forms.TextInput(attributes)
    )


class MatrixForm(forms.Form):
    search = _typed("Name or email", label="Person")
    account = _typed("Name or ID", "accounts")
    group = _typed("Any", "groups")
    department = _typed("Any", "departments")
    domain = _typed("Any", "domains")
    ordering = forms.ChoiceField(
        label="Sort by",
        required=False,
        choices=[("email", "Address"), ("-differences", "Most differences")],
    )
    differences = forms.BooleanField(label="Differences only", required=False)
    state = forms.ChoiceField(required=False, choices=CellState.choices, widget=forms.HiddenInput)

    def __init__(self, request: HttpRequest, client: Client) -> None:
        data = request.GET.copy()
        data["client"] = str(client.pk)
        # To a checkbox, "0" is ticked.
        if data.get("differences") == "0":
            del data["differences"]
        if data.get("differences"):
            data.pop("state", None)
        super().__init__(data)
        clients = [(str(each.pk), each.name) for each in clients_of(actor_of(request))]
        if len(clients) > 1:
            self.fields["client"] = forms.ChoiceField(choices=clients)
            self.order_fields(["client"])

    @property
    def filters(self) -> Filters:
        names = {each.name for each in fields(Filters)}
        given: dict[str, Any] = {k: v for k, v in self.cleaned_data.items() if k in names}
        return Filters(**given)

    @property
    def chosen_ordering(self) -> str:
        return self.cleaned_data["ordering"] or "email"
