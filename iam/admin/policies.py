from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest, HttpResponse

from common.text.documents import document_diff
from iam import models
from iam.admin.base import ItemAdmin, Panel, removal
from iam.admin.navigation import StoreFilter
from iam.models import Identity, ManagedPolicy, PolicyVersion, Store
from iam.models.policies import AWS_MANAGED, version_number
from iam.services import aws_policies
from tenants.access.requests import actor_of
from tenants.admin.forms import RecordForm
from tenants.admin.pages import Tool, badge, link, row_page
from tenants.services import records
from tenants.site import admin_url

_MOST_HOLDERS = 500


class OwnerFilter(admin.SimpleListFilter):
    title = parameter_name = "owner"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("customer", "Customer managed"), ("aws", "AWS managed")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        if self.value() == "aws":
            aws_policies.load_packaged()
        return queryset.filter(
            {"aws": AWS_MANAGED, "customer": ~AWS_MANAGED}.get(self.value() or "", Q())
        )


@admin.register(ManagedPolicy)
class PolicyAdmin(ItemAdmin):
    fields = [
        "store",
        "name",
        "path",
        "arn",
        "aws_id",
        "description",
        "update_date",
        "document",
        "tags",
    ]
    list_display = ["name", "owner", "attached", "update_date"]
    list_filter = [OwnerFilter, StoreFilter]
    search_fields = ["name", "arn"]
    named_fields = ("store", "owner")

    def get_queryset(self, request: HttpRequest) -> Any:
        rows: Any = super().get_queryset(request)
        return rows.with_usage(actor_of(request).visible(Store))

    def store_link(self, request: HttpRequest, store: Store) -> str | None:
        return link(store, self.named(request, store, store))

    def owner(self, policy: ManagedPolicy) -> str:
        if policy.is_aws_managed:
            return f"AWS, from the dump of {policy.store.account_id}" if policy.store else "AWS"
        return str(policy.store)

    @admin.display(ordering="attachment_count")
    def attached(self, policy: Any) -> int:
        return policy.attachment_count

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        versions = [_version_line(each) for each in row.versions.defer("document")]
        add = Tool("Add a version", admin_url(PolicyVersion, "add", policy=row.pk))
        visible = actor_of(request).visible(Identity).select_related("store")
        here = visible.filter(store=row.store_id) if row.store_id else visible
        holders: list[Any] = [
            ([link(each), each.get_kind_display(), use, self.store_link(request, each.store)], [])
            for use, found in [
                ("Attached", here.filter(attachments__policy_arn=row.arn)),
                ("Boundary", here.filter(permission_boundary=row.arn)),
            ]
            for each in found[:_MOST_HOLDERS]
        ]
        is_cut = max(row.attachment_count, row.boundary_count) > _MOST_HOLDERS
        title = f"Used by (the first {_MOST_HOLDERS})" if is_cut else "Used by"
        return [
            self.panel(request, row, "Versions", ["Version", "Created", "Default"], versions, add),
            Panel(title, ["Name", "Type", "Use", "Store"], holders, []),
        ]


def _version_line(version: PolicyVersion) -> tuple[list[Any], list[Tool]]:
    cells = [link(version, version.version_id), version.create_date]
    if version.is_default_version:
        return [*cells, badge("active", "Default")], []
    tools = [Tool("Make default", admin_url(version, "make_default")), *removal(version)]
    return [*cells, link(version, "Compare with the default")], tools


class VersionForm(RecordForm):
    set_as_default = forms.BooleanField(label="Make it the default", required=False, initial=True)


@admin.register(PolicyVersion)
class VersionAdmin(ItemAdmin):
    form = VersionForm
    asked_once = ("set_as_default",)
    fields = ["policy", "version_id", "create_date", "document", "set_as_default"]
    list_display = ["__str__", "store", "create_date"]
    list_select_related = ["store", "policy"]
    search_fields = ["policy__name"]

    def row_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        """Compared with the default version, or with the one that was picked."""
        others = list(row.policy.versions.exclude(pk=row.pk))
        wanted = request.GET.get("with", row.policy.default_version_id)
        other = next(
            (each for each in others if each.version_id == wanted), next(iter(others), None)
        )
        if other is None:
            return {}
        older, newer = sorted([row, other], key=lambda each: version_number(each.version_id))
        diff = document_diff(older.document, newer.document)
        shown = {"others": others, "other": other, "older": older, "newer": newer, "diff": diff}
        return {"leads": ["iam/versions.html"], **shown}

    @row_page
    def make_default(self, request: HttpRequest, version: PolicyVersion) -> HttpResponse:
        actor, policy = actor_of(request), version.policy
        actor.require("iam.write", version)

        def run() -> HttpResponse:
            records.update(actor, policy, default_version_id=version.version_id)
            return self.done(request, f"{version} is the default.", admin_url(policy))

        return self.ask(
            request,
            f"Make {version} the default?",
            version,
            button="Make it the default",
            run=run,
            template="iam/make_default.html",
            diff=document_diff(policy.document, version.document),
        )


@admin.register(models.Attachment)
class AttachmentAdmin(ItemAdmin):
    fields = ["identity", "policy_arn"]
    list_display = ["policy_arn", "identity", "store"]
    list_select_related = ["store", "identity"]
    search_fields = ["policy_arn", "identity__name"]


@admin.register(models.InlinePolicy)
class InlineAdmin(ItemAdmin):
    fields = ["identity", "name", "document"]
    list_display = ["name", "identity", "store"]
    list_select_related = ["store", "identity"]
    search_fields = ["name", "identity__name"]


@admin.register(models.ServiceControlPolicy, models.ResourceControlPolicy)
class ScpAdmin(ItemAdmin):
    offers = ()
    fields = ["store", "name", "aws_id", "targets", "document"]
    named_fields = ("store", "targets")
    list_display = ["name", "aws_id", "store"]
    search_fields = ["name"]
    empty_text = "None were read. They come with the sync of an organisation's management account."
