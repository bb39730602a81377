import shlex
from typing import Any

from django import forms
from django.contrib import admin
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse

from accounts.admin.naming import NamingAdmin
from common.text import counted
from iam import models
from iam.models import PARTS, Store
from iam.quotas import QUOTAS
from iam.services import comparison, copies, root_credentials, stores
from iam.services.native import require_native
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.edits import EditForm
from tenants.admin.pages import Tool, badge, list_page, posted, row_page
from tenants.services import records
from tenants.site import admin_url


class QuotaForm(EditForm, forms.Form):
    def __init__(self, data: Any, store: Store) -> None:
        super().__init__(data)
        for name, quota in QUOTAS.items():
            self.fields[name] = forms.IntegerField(
                label=quota.label,
                initial=store.quota(name),
                min_value=0,
                max_value=max(quota.most, store.quota(name)),
                help_text=f"Usually {quota.default:,}, and at most {quota.most:,}.",
            )


@admin.register(Store)
class StoreAdmin(NamingAdmin[Store]):
    menu_name = "IAM"
    change_list_template = "iam/stores.html"
    list_display = ["account_id", "alias", "kind", "read_at", "client"]
    list_filter = ["mode"]
    list_select_related = ["client"]
    search_fields = ["account_id", "alias"]
    fields = ["client", "account_id", "mode", "partition", "alias"]
    fixed_fields = ("client", "account_id", "mode", "partition")
    empty_text = (
        "No IAM yet. Deploy monitoring in an AWS account, import a dump, or add a native store."
    )

    @admin.display(description="mode", ordering="mode")
    def kind(self, store: Store) -> str:
        return badge(store.mode)

    def has_change_permission(self, request: HttpRequest, obj: Store | None = None) -> bool:
        return super().has_change_permission(request, obj) and (obj is None or obj.is_native)

    def response_add(
        self, request: HttpRequest, obj: Store, post_url_continue: Any = None
    ) -> HttpResponse:
        return self.done(request, f"Added {obj}.", admin_url(obj))

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        tools = [
            Tool("AWS policies", admin_url(models.ManagedPolicy, owner="aws")),
            Tool("Changes", admin_url(models.Reading)),
        ]
        if self.may_write(request, None):
            tools.append(Tool("Import a dump", admin_url(models.IamImport, "add"), "primary"))
        return tools

    def row_tools(self, request: HttpRequest, row: Store) -> list[Tool]:
        tools = []
        if row.copied_from_id:
            tools.append(Tool("Compare with the mirror", admin_url(row, "compare")))
        if not row.is_native:
            tools.append(Tool("Changes", admin_url(models.Reading, store=row.pk)))
        if self.may_write(request, row):
            if row.is_native:
                tools.append(Tool("Quotas", admin_url(row, "quotas")))
            else:
                tools.append(Tool("Copy to a native store", admin_url(row, "copy")))
            tools.append(Tool("Use with the CLI", admin_url(row, "credentials")))
        return tools

    def row_context(self, request: HttpRequest, row: Store) -> dict[str, Any]:
        may_add = row.is_native and self.may_write(request, row)
        usage = [
            {
                **each,
                "label": PARTS[each["part"]],
                "url": admin_url(each["model"], store=row.pk),
                "add": may_add and admin_url(each["model"], "add", store=row.pk),
            }
            for each in stores.usage(row)
        ]
        unknown: dict[str, list[str]] = {}
        for part, label in PARTS.items():
            if why := row.why_unknown(part):
                unknown.setdefault(why, []).append(label)
        return {
            "leads": ["iam/store.html"],
            "usage": usage,
            "unknown": unknown,
            "copy_caveats": copies.caveats(row),
            "may_add": may_add,
            "password_policy": models.PasswordPolicy.objects.filter(store=row).first(),
            "rcp_count": models.ResourceControlPolicy.objects.filter(store=row).count(),
            "scp_count": models.ServiceControlPolicy.objects.filter(store=row).count(),
        }

    def can_be_deleted(self, row: Store) -> bool:
        return True

    def deletion_effects(self, request: HttpRequest, row: Store) -> list[str]:
        held = ", ".join(
            counted(
                each["used"],
                each["model"]._meta.verbose_name,
                str(each["model"]._meta.verbose_name_plural),
            )
            for each in stores.usage(row)
            if each["used"]
        )
        return [
            f"This also deletes {held}, with all that is attached." if held else "It is empty.",
            "Nothing changes in AWS."
            if row.is_native
            else "Nothing changes in AWS. A sync makes the mirror again.",
            "It cannot be undone.",
        ]

    @list_page
    def search(self, request: HttpRequest) -> HttpResponse:
        text = request.GET.get("text", "").strip()
        found = stores.search(actor_of(request), text) if text else []
        rows = [(row, row._meta.verbose_name, admin_url(row)) for row in found]
        return self.render(request, "iam/search.html", "Search IAM", text=text, found=rows)

    @row_page
    def copy(self, request: HttpRequest, mirror: Store) -> HttpResponse:
        (actor := actor_of(request)).require("iam.write", mirror)
        existing = stores.native_of(mirror)

        def run() -> HttpResponse:
            native = stores.copy_to_native(actor, mirror, replace="replace" in request.POST)
            return self.done(request, "Copied. Nothing you do here reaches AWS.", admin_url(native))

        effects = [
            "Keys, passwords and MFA devices are copied without secrets. Those that no sync has "
            "read are taken from the credential report, if there is one."
        ]
        if existing:
            effects.insert(0, f"This deletes {existing}, with everything in it.")
        return self.ask(
            request,
            f"Copy {mirror} to a native store?",
            mirror,
            intro="A native store is a copy that you can edit, to try a change before you make it "
            "in AWS. Nothing you do there reaches AWS.",
            button="Replace the native store" if existing else "Copy",
            run=run,
            effects=effects,
            destructive=bool(existing),
            keep=[("replace", "yes")] if existing else [],
        )

    @row_page
    def quotas(self, request: HttpRequest, store: Store) -> HttpResponse:
        require_native(actor := actor_of(request), store)

        def run(**values: int) -> str:
            own = {name: value for name, value in values.items() if value != QUOTAS[name].default}
            records.update(actor, store, quotas=own)
            return "The quotas are saved."

        form = QuotaForm(posted(request), store)
        return self.ask(request, "Quotas", store, button="Save", run=run, form=form)

    @row_page
    def compare(self, request: HttpRequest, store: Store) -> HttpResponse:
        found = comparison.compare(actor := actor_of(request), store)
        administrators, caveats = found.administrators(actor)
        return self.render(
            request,
            "iam/comparison.html",
            "Compared with the mirror",
            store,
            copy_caveats=found.caveats,
            administrators=Paginator(administrators, 20).get_page(request.GET.get("admins")),
            caveats=caveats,
            shifts=Paginator(found.shifts, 20).get_page(request.GET.get("principals")),
            page=Paginator(found.changes, 100).get_page(request.GET.get("page")),
        )

    @row_page
    def credentials(self, request: HttpRequest, store: Store) -> HttpResponse:
        actor, lines = actor_of(request), ""
        issued = root_credentials.of_store(actor, store)
        if request.method == "POST" and "revoke" in request.GET:
            root_credentials.revoke(actor, find_or_404(actor, issued, pk=request.GET["revoke"]))
            return self.done(request, "They no longer work.", request.path)
        if request.method == "POST":
            made, secret = root_credentials.issue(actor, store)
            variables = {
                "AWS_ENDPOINT_URL": request.build_absolute_uri("/aws/"),
                "AWS_ACCESS_KEY_ID": made.access_key_id,
                "AWS_SECRET_ACCESS_KEY": secret,
                "AWS_DEFAULT_REGION": "us-east-1",
                "AWS_REGION": "us-east-1",
            }
            exports = (f"export {name}={shlex.quote(value)}" for name, value in variables.items())
            lines = "\n".join([*exports, "unset AWS_PROFILE AWS_SESSION_TOKEN"])
        return self.render(
            request,
            "iam/credentials.html",
            "Use with the CLI",
            store,
            credentials=issued,
            secret=lines,
        )
