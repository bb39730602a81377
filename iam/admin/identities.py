from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from iam import models
from iam.admin.base import ItemAdmin, Panel, duration_in_words, removal
from iam.models import Attachment, GroupMember, InlinePolicy, ManagedPolicy
from iam.services import credentials, simulation
from tenants.access.requests import actor_of
from tenants.admin.forms import RecordForm
from tenants.admin.pages import Tool, link, row_page
from tenants.site import admin_url

_FACTS = ["arn", "aws_id", "create_date"]
_MADE = {"status": "Status", "create_date": "Created"}
# The headings of a user's credentials, by field.
_COLUMNS = {
    models.AccessKey: _MADE | {"last_used_date": "Last used", "last_used_service": "Service"},
    models.LoginProfile: {"create_date": "Created", "password_reset_required": "Must be reset"},
    models.SshPublicKey: _MADE | {"fingerprint": "Fingerprint"},
    models.SigningCertificate: _MADE | {"expiration": "Expires"},
    models.ServiceCredential: _MADE | {"service_name": "Service"},
}


class IdentityAdmin(ItemAdmin):
    list_display = ["name", "path", "store", "create_date"]
    search_fields = ["name", "arn"]
    empty_text = "There are none. In a native store, add one. A mirror gets them from a sync."

    def row_tools(self, request: HttpRequest, row: Any) -> list[Tool]:
        query = urlencode(
            {"store": row.store_id, "principal": row.store.arn(f"{row.kind}{row.path}{row.name}")}
        )
        tool = Tool("Simulate", f"{reverse('admin:simulator_page')}?{query}")
        return [] if row.kind == "group" else [tool]

    def row_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        context = super().row_context(request, row)
        context["panels"].append("iam/abilities_card.html")
        return {**context, "abilities_url": admin_url(row, "abilities")}

    @row_page
    def abilities(self, request: HttpRequest, row: Any) -> HttpResponse:
        summary = simulation.summary(actor_of(request), row)
        return self.render_part(request, "iam/abilities.html", "What it can do", row, summary)

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        holders = [row]
        if isinstance(row, models.IamUser):
            holders += models.IamGroup.objects.filter(members__user=row)
        attachments = Attachment.objects.filter(identity__in=holders).select_related("identity")
        inline = InlinePolicy.objects.filter(identity__in=holders).select_related("identity")
        arns = [row.permission_boundary, *(each.policy_arn for each in attachments)]
        managed = ManagedPolicy.objects.usable_in(row.store).filter(arn__in=arns).defer("document")
        policies = {each.arn: each for each in managed}

        def policy(arn: str) -> Any:
            return link(policies.get(arn)) or f"{arn} (not loaded)"

        def line(name: Any, kind: str, item: Any, verb: str) -> tuple[list[Any], list[Tool]]:
            if item.identity_id != row.pk:
                return [name, kind, link(item.identity, f"Group {item.identity}")], []
            return [name, kind, "Directly"], removal(item, verb)

        lines = [line(policy(each.policy_arn), "Managed", each, "Detach") for each in attachments]
        lines += [line(link(each, each.name), "Inline", each, "Delete") for each in inline]
        if row.permission_boundary:
            lines.append(
                ([policy(row.permission_boundary), "Permissions boundary", "Directly"], [])
            )
        attach = Tool("Attach a policy", admin_url(Attachment, "add", identity=row.pk))
        panel = self.panel(request, row, "Policies", ["Policy", "Type", "Held"], lines, attach)
        if panel.tools:
            panel.tools.append(
                Tool("Add an inline policy", admin_url(InlinePolicy, "add", identity=row.pk))
            )
        return [
            panel._replace(
                unknown="" if row.aws_id else "It is known only from a credential report."
            )
        ]


@admin.register(models.IamUser)
class UserAdmin(IdentityAdmin):
    fields = ["store", "name", "path", *_FACTS, "permission_boundary", "tags"]

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        groups = [
            ([link(each.group)], removal(each, "Remove"))
            for each in row.memberships.select_related("group")
        ]
        join = Tool("Add to a group", admin_url(GroupMember, "add", user=row.pk))
        return [
            *super().panels(request, row),
            self.panel(request, row, "Groups", ["Group"], groups, join, "groups"),
            *self._reported(row),
            self._owned(request, row, "Access keys", models.AccessKey),
            self._password(request, row),
            self._mfa_devices(request, row),
            self._owned(request, row, "SSH keys", models.SshPublicKey),
            self._owned(request, row, "Signing certificates", models.SigningCertificate),
            self._owned(request, row, "Service credentials", models.ServiceCredential),
        ]

    def _owned(self, request: HttpRequest, user: Any, title: str, model: Any) -> Panel:
        columns = _COLUMNS[model]
        lines = [
            ([link(each), *(getattr(each, name) for name in columns)], removal(each))
            for each in model.objects.filter(user=user).select_related("user")
        ]
        add = Tool("Add", admin_url(model, "add", user=user.pk))
        return self.panel(request, user, title, ["", *columns.values()], lines, add, model.part)

    def _password(self, request: HttpRequest, user: Any) -> Panel:
        panel = self._owned(request, user, "Console password", models.LoginProfile)
        return panel._replace(tools=[]) if panel.lines else panel

    def _mfa_devices(self, request: HttpRequest, user: Any) -> Panel:
        lines = [
            (
                [link(each, each.arn), each.enable_date],
                [Tool("Deactivate", admin_url(each, "deactivate"))],
            )
            for each in user.mfa_devices.all()
        ]
        add = Tool("Add", admin_url(models.MfaDevice, "add", store=user.store_id, name=user.name))
        return self.panel(request, user, "MFA devices", ["", "Enabled"], lines, add, "mfa_devices")

    def _reported(self, user: Any) -> list[Panel]:
        if not user.credential_report or user.store.knows(
            "access_keys", "login_profiles", "mfa_devices"
        ):
            return []
        held = credentials.reported(user.credential_report)
        lines = [
            ["Console password", held.has_password, None, held.password_last_used],
            ["MFA", held.has_mfa, None, None],
        ]
        lines += [
            [key.name.capitalize(), key.is_active, key.created, key.last_used] for key in held.keys
        ]
        headings = ["", "Active", "Created", "Last used"]
        return [Panel("From the credential report", headings, [(each, []) for each in lines], [])]


@admin.register(models.IamGroup)
class GroupAdmin(IdentityAdmin):
    fields = ["store", "name", "path", *_FACTS]

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        members = [
            ([link(each.user)], removal(each, "Remove"))
            for each in row.members.select_related("user")
        ]
        add = Tool("Add a user", admin_url(GroupMember, "add", group=row.pk))
        return [
            *super().panels(request, row),
            self.panel(request, row, "Users", ["User"], members, add, "users"),
        ]


class RoleForm(RecordForm):
    custom_suffix = forms.CharField(required=False, help_text="For a service-linked role's name.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "name" in self.fields:
            self.fields["name"].required = False


@admin.register(models.IamRole)
class RoleAdmin(IdentityAdmin):
    form = RoleForm
    asked_once = ("custom_suffix",)
    list_display = ["name", "path", "store", "create_date", "last_used_date"]
    fields = [
        "store",
        "name",
        "path",
        *_FACTS,
        "description",
        "assume_role_policy_document",
        "max_session_duration",
        "permission_boundary",
        "tags",
        "last_used_date",
        "last_used_region",
        "service_name",
        "custom_suffix",
    ]

    @admin.display(description="maximum session duration")
    def longest_session(self, row: models.IamRole) -> str:
        return duration_in_words(row.max_session_duration)

    def panels(self, request: HttpRequest, row: Any) -> list[Panel]:
        profiles: list[Any] = [([link(each)], []) for each in row.instance_profiles.all()]
        add = Tool("Add", admin_url(models.InstanceProfile, "add", role=row.pk, store=row.store_id))
        return [
            *super().panels(request, row),
            self.panel(request, row, "Instance profiles", ["Profile"], profiles, add),
        ]


@admin.register(GroupMember)
class MemberAdmin(ItemAdmin):
    fields = ["user", "group"]
    list_display = ["user", "group", "store"]
    list_select_related = ["store", "user", "group"]
    search_fields = ["user__name", "group__name"]


@admin.register(models.InstanceProfile)
class ProfileAdmin(ItemAdmin):
    fields = ["store", "name", "path", *_FACTS, "role", "tags"]
    list_display = ["name", "role", "store", "create_date"]
    list_select_related = ["store", "role"]
    search_fields = ["name", "arn"]
