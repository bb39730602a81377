from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from accounts.admin.accounts import region_field
from accounts.aws.policy import ROLE_NAME
from accounts.models import AccountImport, AwsAccount
from accounts.services import imports
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.pages import Tool, badge, posted, row_page
from tenants.admin.uploads import PickingForm, SheetUploadForm
from tenants.site import admin_url


class RoleFields(forms.Form):
    role_name = forms.CharField(initial=ROLE_NAME, help_text="The role's name in every account.")
    region = region_field()
    deploy = forms.BooleanField(label="Deploy monitoring in each new account", required=False)


class ImportForm(RoleFields, SheetUploadForm):
    management_account: forms.Field = forms.ModelChoiceField(
        None,
        required=False,
        label="Or ask AWS Organizations, through",
        help_text="Your management account, which must be registered first.",
    )
    field_order = ["file", "management_account"]

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request, "aws_account.write")
        self.fields["file"].required = False
        self.fields["management_account"].queryset = actor_of(request).visible(AwsAccount, "write")  # type: ignore[attr-defined]


class OptionsForm(RoleFields, PickingForm):
    account_column = forms.CharField(label="Account ID column", required=False)


@admin.register(AccountImport)
class AccountImportAdmin(ScopedAdmin[AccountImport]):
    offers = ()
    list_display = ["source", "outcome", "created", "skipped", "invalid", "requested_by", "client"]
    list_filter = ["status"]
    list_select_related = ["client"]
    search_fields = ["source", "requested_by"]
    empty_text = "Register many accounts at once, from AWS Organizations or from a file."

    @admin.display(description="state")
    def outcome(self, job: AccountImport) -> str:
        return badge(job.state)

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        offered = actor_of(request).can_somewhere("aws_account.write")
        return [Tool("Register many", admin_url(AccountImport, "add"), "primary")] * offered

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        actor = actor_of(request)
        actor.require_somewhere("aws_account.write")

        def run(**values: Any) -> HttpResponse:
            return HttpResponseRedirect(admin_url(imports.start(actor, dry_run=True, **values)))

        intro = (
            "Upload the CSV that the Organizations console exports, the output of “aws "
            "organizations list-accounts”, or any sheet with account IDs and names. You see a "
            "preview first."
        )
        form = ImportForm(request)
        return self.ask(
            request,
            "Register many accounts",
            None,
            button="Preview",
            run=run,
            intro=intro,
            form=form,
        )

    def change_view(
        self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        job, actor = self.get_object(request, object_id), actor_of(request)

        def run(**options: Any) -> HttpResponse:
            return HttpResponseRedirect(admin_url(imports.preview_again(actor, job, **options)))

        return self.ask(
            request,
            job.source,
            job,
            button="Preview again",
            run=run,
            form=OptionsForm(job, posted(request)),
            template="accounts/import.html",
            job=job,
            may_write=actor.can("aws_account.write", job),
            tools=self.history_tool(request, job),
        )

    @row_page
    def restore_zeros(self, request: HttpRequest, job: AccountImport) -> HttpResponse:
        return self.act(request, job, imports.preview_again, restore_zeros=True)

    @row_page
    def confirm(self, request: HttpRequest, job: AccountImport) -> HttpResponse:
        return self.act(request, job, imports.confirm)
