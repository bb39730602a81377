from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.html import format_html, format_html_join

from accounts.aws import admission
from accounts.identifiers import partitions
from accounts.models import REDACTED, AccountImport, AwsAccount, SyncRun
from accounts.services import lifecycle, notes, regions, roles
from common.web.downloads import download
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.base import ScopedAdmin
from tenants.admin.bulk import bulk_action
from tenants.admin.filters import either_filter
from tenants.admin.forms import RecordForm
from tenants.admin.pages import Tool, badge, list_page, posted, row_page
from tenants.models import Client
from tenants.site import admin_url

_BUTTONS = {
    "deploy": "Deploy monitoring",
    "sync": "Sync now",
    "enable": "Enable",
    "disable": "Disable",
}


def region_field() -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=lambda: [(name, name) for name in sorted(partitions())], initial="us-east-1"
    )


def _key_field(label: str, help_text: str = "") -> forms.CharField:
    widget = forms.PasswordInput(attrs={"autocomplete": "new-password", "class": "vTextField"})
    return forms.CharField(label=label, required=False, widget=widget, help_text=help_text)


class AccountForm(RecordForm):
    region = region_field()
    access_key_id = _key_field("Access key ID")
    secret_access_key = _key_field(
        "Secret access key", "Never shown again. Empty keeps what is stored."
    )
    remove_keys = forms.BooleanField(label="Remove the stored keys", required=False)


class RegionsForm(forms.Form):
    regions = forms.MultipleChoiceField(
        required=False, widget=forms.CheckboxSelectMultiple({"class": "short-choices"})
    )

    def __init__(self, data: Any, chosen: list[str], homes: set[str]) -> None:
        """Offers the regions in the same partitions as `homes`, the accounts' main regions."""
        super().__init__(data, initial={"regions": chosen})
        used = {partitions().get(region) for region in {*homes, *chosen} or {"us-east-1"}}
        offered = sorted(name for name, partition in partitions().items() if partition in used)
        self.fields["regions"].choices = [(name, name) for name in offered]  # type: ignore[attr-defined]


@admin.register(AwsAccount)
class AwsAccountAdmin(ScopedAdmin[AwsAccount]):
    form = AccountForm
    list_display = ["account_name", "account_id", "state", "region", "last_sync", "client"]
    list_filter = [
        "status",
        either_filter(
            "accepts_wrong_external_id", "external ID", yes="Not enforced", no="Enforced"
        ),
    ]
    list_select_related = ["client"]
    search_fields = ["account_name", "account_id", "alias"]
    readonly_fields = ["stored_keys", "alias", "regions", "deployed_at", "created_by", "created_at"]
    fixed_fields = ("client", "account_id")
    actions = [bulk_action("Deploy", lifecycle.deploy)]
    empty_text = "No AWS accounts yet. Set up the role in an account, then register it."

    @admin.display(description="status", ordering="status")
    def state(self, account: AwsAccount) -> str:
        if account.accepts_wrong_external_id:
            warning = badge("warning", "Accepts a wrong external ID")
            return format_html("{} {}", badge(account.status), warning)
        return badge(account.status)

    def stored_keys(self, account: AwsAccount) -> str:
        return f"{account.masked_key_id} / {REDACTED}" if account.masked_key_id else "None"

    @admin.display(description="enabled regions")
    def regions(self, account: AwsAccount) -> str:
        by_reason: dict[str, list[str]] = {}
        for region in account.enabled_regions:
            by_reason.setdefault(account.why_unread(region), []).append(region)
        lines = [
            (f"Not read: {', '.join(names)}. {why}" if why else ", ".join(names),)
            for why, names in sorted(by_reason.items())
        ]
        return format_html_join("", "<div>{}</div>", lines) or "Not read yet"

    def declared_fieldsets(self, request: HttpRequest, row: AwsAccount | None) -> Any:
        keys = ["access_key_id", "secret_access_key"] if self.may_write(request, row) else []
        removal = ["remove_keys"] if keys and row and row.masked_key_id else []
        return [
            (
                None,
                {
                    "fields": [
                        "client",
                        "account_id",
                        "account_name",
                        "owner",
                        "region",
                        "role_arn",
                        "server_tag",
                    ]
                },
            ),
            ("Access keys, in place of a role", {"fields": ["stored_keys", *keys, *removal]}),
            ("Record", {"fields": self.readonly_fields[1:]}),
        ]

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        tools = [
            Tool("Set up the role", admin_url(AwsAccount, "setup")),
            Tool("Regions", admin_url(AwsAccount, "choose_regions")),
            Tool("Register many", admin_url(AccountImport, "add")),
        ]
        return tools if self.may_write(request, None) else []

    def row_tools(self, request: HttpRequest, row: AwsAccount) -> list[Tool]:
        return [Tool("Syncs", admin_url(SyncRun, account=row.pk))]

    def row_context(self, request: HttpRequest, row: AwsAccount) -> dict[str, Any]:
        actor = actor_of(request)
        buttons = [
            Tool(_BUTTONS[name], admin_url(row, name), "primary" if name == "deploy" else "")
            for name, (permission, statuses) in lifecycle.OPERATIONS.items()
            if row.status in statuses and actor.can(permission, row)
        ]
        if actor.can("aws_account.operate", row):
            buttons.insert(0, Tool("Test connection", admin_url(row, "test_connection")))
        return {
            "leads": ["accounts/status.html"],
            "buttons": buttons,
            "run": row.runs.first(),
            "role_warning": admission.warning(row),
            "old_role": notes.old_role(row),
        }

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        return super().add_view(request, form_url, {"leads": ["accounts/first_the_role.html"]})

    def deletion_effects(self, request: HttpRequest, row: AwsAccount) -> list[str]:
        return [
            *super().deletion_effects(request, row),
            "Mappings to it are kept, and nothing changes in AWS.",
        ]

    def instead_of_deleting(self, request: HttpRequest, row: AwsAccount) -> list[Tool]:
        offered = row.status in lifecycle.OPERATIONS["disable"][1]
        tool = Tool("Disable it instead, and keep everything", admin_url(row, "disable"))
        return [tool] if offered else []

    @list_page
    def setup(self, request: HttpRequest) -> HttpResponse:
        actor = actor_of(request)
        actor.require_somewhere("aws_account.write")
        clients = [
            c for c in actor.clients("aws_account.write") if actor.can("aws_account.write", c)
        ]
        ids = [(client, roles.external_id(actor, client)) for client in clients]
        return self.render(request, "accounts/setup.html", "Set up the role", external_ids=ids)

    @list_page
    def role_template(self, request: HttpRequest) -> HttpResponseBase:
        asked, client = request.GET, self._client(request)
        try:
            file = roles.template_file(
                actor_of(request),
                client,
                server_control="server_control" in asked,
                stack_set="stack_set" in asked,
                provisioning="provisioning" in asked,
                provisioned_accounts=asked.get("provisioned_accounts", ""),
            )
        except ValidationError as error:
            messages.error(request, error.messages[0])
            return self.setup(request)
        return download(*file)

    @list_page
    def choose_regions(self, request: HttpRequest) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("aws_account.write")
        clients = actor.clients("aws_account.write")
        if len(clients) > 1 and not request.GET.get("client"):
            return self.render(request, "accounts/whose_regions.html", "Regions", clients=clients)
        actor.require("aws_account.write", client := self._client(request))
        homes = actor.visible(AwsAccount).filter(client=client).values_list("region", flat=True)

        def save(**given: list[str]) -> str:
            names = ", ".join(regions.choose(actor, client, given["regions"]))
            return f"From each account's next sync, it reads {names or 'every enabled region'}."

        return self.ask(
            request,
            f"Regions of {client}" if len(clients) > 1 else "Regions",
            None,
            button="Save",
            intro="Servers and resource policies are read in the regions that you tick. With none "
            "ticked, every enabled region is read. What was read in another region is kept, and "
            "marked as not current.",
            form=RegionsForm(posted(request), regions.chosen(actor, client), set(homes)),
            run=save,
        )

    def _client(self, request: HttpRequest) -> Client:
        actor = actor_of(request)
        chosen = request.GET.get("client") or actor.only_client("aws_account.write").pk
        return find_or_404(actor, actor.clients(), pk=chosen)

    @row_page
    def test_connection(self, request: HttpRequest, account: AwsAccount) -> HttpResponse:
        return self.act(request, account, lifecycle.test_connection, success="Connected as {}.")

    @row_page
    def deploy(self, request: HttpRequest, account: AwsAccount) -> HttpResponse:
        return self.act(request, account, lifecycle.deploy)

    @row_page
    def sync(self, request: HttpRequest, account: AwsAccount) -> HttpResponse:
        return self.act(request, account, lifecycle.sync)

    @row_page
    def enable(self, request: HttpRequest, account: AwsAccount) -> HttpResponse:
        return self.act(request, account, lifecycle.enable, success="Monitoring is on.")

    @row_page
    def disable(self, request: HttpRequest, account: AwsAccount) -> HttpResponse:
        return self.act(request, account, lifecycle.disable, success="Monitoring is off.")
