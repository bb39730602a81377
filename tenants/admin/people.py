from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from tenants.access.requests import actor_of
from tenants.access.targets import find_target
from tenants.admin.base import ScopedAdmin
from tenants.admin.forms import RecordForm, parse_scope, scope_field
from tenants.admin.pages import Tool, added_panel, badge, row_page
from tenants.models import (
    AuditLog,
    AuthToken,
    LoginSession,
    PeopleSheet,
    Permission,
    RoleAssignment,
    User,
)
from tenants.scope import Scope
from tenants.services import duties, invitations, mfa
from tenants.services.explanations import explain
from tenants.signin.views import password_field
from tenants.site import admin_url


class UserForm(RecordForm):
    new_password = password_field(
        "Set a password",
        required=False,
        help_text="Usually left empty: a new person is then invited to choose their own.",
    )


@admin.register(User)
class UserAdmin(ScopedAdmin[User]):
    form = UserForm
    list_display = [
        "email",
        "name",
        "state",
        "mfa_enabled",
        "department",
        "last_login_at",
        "client",
    ]
    list_filter = ["status", "mfa_enabled", "user_type", "is_superuser"]
    list_select_related = ["client"]
    search_fields = ["email", "first_name", "last_name", "department"]
    readonly_fields = [
        "mfa_enabled",
        "last_login_at",
        "password_last_changed_at",
        "invited_by",
        "invited_at",
        "id",
        "created_at",
    ]
    fieldsets = [
        (None, {"fields": ["client", "email", "first_name", "last_name", "status"]}),
        ("Sign-in", {"fields": ["new_password", "is_superuser", *readonly_fields[:3]]}),
        ("About", {"fields": ["title", "department", "manager", "phone", "user_type"]}),
        ("Record", {"fields": readonly_fields[3:], "classes": ["collapse"]}),
    ]

    @admin.display(ordering="last_name")
    def name(self, user: User) -> str:
        return user.get_full_name()

    @admin.display(description="status", ordering="status")
    def state(self, user: User) -> str:
        return badge(user.status)

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[Any]:
        locked = [] if actor_of(request).is_operator else ["is_superuser"]
        return [*super().get_readonly_fields(request, obj), *locked]

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        upload = Tool("Upload people", admin_url(PeopleSheet, "add"))
        return [upload] if self.may_write(request, None) else []

    def row_tools(self, request: HttpRequest, row: User) -> list[Tool]:
        actor = actor_of(request)
        manages = actor.can("user.write", row) and row != actor.user
        offered = {
            Tool("Send a password link", admin_url(row, "invite")): manages and row.is_active,
            Tool("Reset two-factor", admin_url(row, "reset_mfa")): manages and row.mfa_enabled,
            Tool("Sessions", admin_url(LoginSession, user=row.pk)): actor.can("session.read", row),
            Tool("Tokens", admin_url(AuthToken, user=row.pk)): actor.can("token.read", row),
            Tool("Activity", admin_url(AuditLog, user=row.pk)): actor.can("audit_log.read", row),
        }
        return [tool for tool, shown in offered.items() if shown]

    def row_context(self, request: HttpRequest, row: User) -> dict[str, Any]:
        assignments = actor_of(request).visible(RoleAssignment).filter(user=row)
        return {
            "leads": ["tenants/person_roles.html"],
            "may_explain": actor_of(request).can("role_assignment.read", row),
            "may_assign": actor_of(request).can_somewhere("role_assignment.write"),
            "assignments": assignments.select_related("role", "client", "project", "building"),
        }

    def deletion_effects(self, request: HttpRequest, row: User) -> list[str]:
        lost = [f"They are {each}, and nobody takes their place." for each in duties.of(row)]
        return [*lost, *super().deletion_effects(request, row)]

    def response_add(
        self, request: HttpRequest, obj: User, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if obj.has_usable_password() or not obj.is_active:
            return self.done(request, f"Added {obj}. Now give them a role.", admin_url(obj))
        return self._invite(request, obj)

    @row_page
    def invite(self, request: HttpRequest, user: User) -> HttpResponse:
        actor_of(request).require("user.write", user)
        return self.ask(
            request,
            f"Send {user} a password link?",
            user,
            button="Create the link",
            run=lambda: self._invite(request, user),
            intro="It works once, and replaces any earlier link.",
        )

    @row_page
    def reset_mfa(self, request: HttpRequest, user: User) -> HttpResponse:
        actor_of(request).require("user.write", user)

        def run() -> str:
            mfa.reset(actor_of(request), user)
            return f"Two-factor authentication is off for {user}."

        effects = ["Their authenticator and recovery codes stop working.", "They are signed out."]
        title = f"Reset two-factor authentication for {user}?"
        return self.ask(
            request, title, user, button="Reset", run=run, effects=effects, destructive=True
        )

    @row_page
    def why(self, request: HttpRequest, user: User) -> HttpResponse:
        actor, answer = actor_of(request), None
        form = forms.Form(request.GET or None)
        permissions = [(each.code, each.description) for each in Permission.objects.all()]
        form.fields.update(
            permission=forms.ChoiceField(label="Do what", choices=permissions),
            on=scope_field(actor, "role_assignment.read", ["client", "project", "building"]),
        )
        if form.is_valid():
            target = find_target(
                actor, *parse_scope(form.cleaned_data["on"]), "role_assignment.read"
            )
            answer = explain(actor, user, form.cleaned_data["permission"], target)
        title = "Why can this person do this?"
        return self.render(request, "tenants/why.html", title, user, form=form, answer=answer)

    def _invite(self, request: HttpRequest, user: User) -> HttpResponse:
        invitation = invitations.invite(actor_of(request), user, request.build_absolute_uri("/"))
        if invitation.emailed:
            return self.done(request, f"A link has been emailed to {user}.", admin_url(user))
        title = f"Send this link to {user}"
        return self.render(request, "tenants/invitation.html", title, user, invitation=invitation)

    def history_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        """Not only the login's own entries: a higher app knows what else is about the person."""
        user = self.get_object(request, object_id)
        actor_of(request).require("audit_log.read", Scope(user.client_id))
        panel = added_panel(request, "history of a person", user.email)
        return self.render(request, "tenants/history.html", "History", user, panel=panel)
