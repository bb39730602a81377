from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from accounts.admin.inputs import account_filter
from memberships.admin.charts import charts
from memberships.models import MemberRole, Membership, Server
from memberships.services import authorization, control, members, metrics
from tenants.access.requests import actor_of
from tenants.admin.base import ScopedAdmin
from tenants.admin.edits import EditForm
from tenants.admin.pages import Tool, badge, posted, row_page
from tenants.site import admin_url

_RANGES = {"3": "3 hours", "24": "A day", "168": "A week"}


class RoleForm(forms.Form):
    role = forms.ChoiceField(
        choices=MemberRole,
        help_text="A viewer reads. A moderator also starts and stops. "
        "An admin also manages members and configuration.",
    )


class RoleChangeForm(EditForm, RoleForm):
    pass


class MemberForm(RoleForm):
    email = forms.EmailField()
    field_order = ["email"]


class ConfigForm(forms.Form):
    name = forms.CharField(required=False, max_length=256)
    instance_type = forms.CharField(max_length=64, help_text="It can change only while stopped.")
    stop_protection = forms.BooleanField(required=False, help_text="EC2 then refuses to stop it.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Send the shown values back with the form, so that only the fields the user changed are
        # applied.
        for field in self.fields.values():
            field.show_hidden_initial = True


@admin.register(Server)
class ServerAdmin(ScopedAdmin[Server]):
    offers = ()
    list_display = ["label", "server_id", "status", "your_role", "instance_type", "place"]
    list_filter = ["state", account_filter(lookup="account__account_id")]
    search_fields = ["name", "server_id", "private_ip", "public_ip"]
    empty_text = (
        "No servers yet. They appear when an AWS account syncs, "
        "to its client's admins and to their members."
    )

    @admin.display(description="name", ordering="name")
    def label(self, server: Server) -> str:
        return server.name or "Unnamed"

    @admin.display(description="state", ordering="state")
    def status(self, server: Server) -> str:
        if server.why_not_current:
            return badge("warning", f"Not current: last seen {server.state}")
        return badge("up" if server.state == "running" else server.state, server.state.capitalize())

    @admin.display(description="account and region", ordering="account__account_name")
    def place(self, server: Server) -> str:
        where = (server.account.account_name, server.region)
        return format_html('{}<div class="hint">{}</div>', *where)

    def your_role(self, server: Any) -> str | None:
        return server.role and server.role.capitalize()

    def get_queryset(self, request: HttpRequest) -> QuerySet[Server]:
        return authorization.visible_servers(actor_of(request))

    def change_view(
        self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        server, actor = self.get_object(request, object_id), actor_of(request)
        actor.decide(request.method != "POST", "server.edit", server, "Use the page's buttons.")
        may = {
            name: authorization.authorize(actor, server, name).is_authorized
            for name in authorization.REQUIRED_ROLE
        }
        if not server.account.is_active:
            may.update(control_server=False, manage_config=False)
        buttons = [
            Tool(name.capitalize(), admin_url(server, name))
            for name, (_, state) in control.ACTIONS.items()
            if may["control_server"] and server.state == state
        ]
        role = request.GET.get("role") if request.GET.get("role") in MemberRole.values else None
        return self.render(
            request,
            "memberships/server.html",
            str(server),
            server,
            live_url=admin_url(server, "live", hours=self._hours(request)),
            may=may,
            buttons=buttons,
            status=self.status(server),
            ranges=_RANGES,
            hours=self._hours(request),
            role=role,
            roles=MemberRole,
            tools=self.history_tool(request, server),
            members=members.list_server_members(actor, server, role)
            if may["manage_users"]
            else None,
        )

    @row_page
    def live(self, request: HttpRequest, server: Server) -> HttpResponse:
        """The part of the page that comes from AWS. It loads after the rest."""
        actor, shown = actor_of(request), server.state
        context: dict[str, Any] = {"server": server}
        try:
            context["config"] = control.read_config(actor, server)
            context["metrics"] = metrics.read_metrics(actor, server, self._hours(request))
            context["charts"] = charts(context["metrics"])
        except ValidationError as error:
            context["problem"] = error.messages[0]
        context["is_stale"] = server.state != shown
        return self.render_part(request, "memberships/live.html", "From AWS", server, context)

    @row_page
    def start(self, request: HttpRequest, server: Server) -> HttpResponse:
        return self.act(request, server, control.control, "It is starting.", action="start")

    @row_page
    def stop(self, request: HttpRequest, server: Server) -> HttpResponse:
        return self._interrupt(request, server, "stop", "It is stopping.")

    @row_page
    def restart(self, request: HttpRequest, server: Server) -> HttpResponse:
        return self._interrupt(request, server, "restart", "It is restarting.")

    @row_page
    def configure(self, request: HttpRequest, server: Server) -> HttpResponse:
        actor = actor_of(request)
        authorization.require(actor, server, "manage_config")
        form = ConfigForm(posted(request), initial=control.read_config(actor, server))

        def run(**wanted: Any) -> str:
            control.configure(actor, server, **{name: wanted[name] for name in form.changed_data})
            return "The instance is changed."

        return self.ask(request, "Configure", server, button="Apply in EC2", run=run, form=form)

    @row_page
    def add_member(self, request: HttpRequest, server: Server) -> HttpResponse:
        actor = actor_of(request)
        with members.logging_failure(actor, "add", server, request.POST.get("email", "")):
            authorization.require(actor, server, "manage_users")

        def run(email: str, role: str) -> str:
            return f"Added {members.create_membership(actor, server, email, role)}."

        return self.ask(
            request, "Add a member", server, button="Add", run=run, form=MemberForm(posted(request))
        )

    @row_page
    def change_member(self, request: HttpRequest, server: Server) -> HttpResponse:
        actor = actor_of(request)
        member = self._member(request, server, "change role")

        def run(role: str) -> str:
            return f"Saved {members.update_user_role(actor, server, member.user_id, role)}."

        form = RoleChangeForm(posted(request), initial={"role": member.role})
        return self.ask(
            request, f"Role of {member.user}", server, button="Save", run=run, form=form
        )

    @row_page
    def remove_member(self, request: HttpRequest, server: Server) -> HttpResponse:
        actor = actor_of(request)
        member = self._member(request, server, "remove")

        def run() -> str:
            members.remove_membership(actor, server, member.user_id)
            return f"Removed {member.user}."

        title, intro = f"Remove {member.user}?", "They lose access to this server at once."
        return self.ask(
            request, title, server, button="Remove", run=run, intro=intro, destructive=True
        )

    def _member(self, request: HttpRequest, server: Server, operation: str) -> Membership:
        actor, user_id = actor_of(request), request.GET.get("user", "")
        with members.logging_failure(actor, operation, server, user_id):
            return members.find_member(actor, server, user_id)

    def _interrupt(
        self, request: HttpRequest, server: Server, action: str, success: str
    ) -> HttpResponse:
        authorization.require(actor_of(request), server, "control_server")

        def run() -> str:
            control.control(actor_of(request), server, action)
            return success

        verb, intro = action.capitalize(), "Whatever runs on it is interrupted."
        return self.ask(
            request,
            f"{verb} {server}?",
            server,
            button=verb,
            run=run,
            intro=intro,
            destructive=True,
        )

    def _hours(self, request: HttpRequest) -> int:
        return int(request.GET["hours"]) if request.GET.get("hours") in _RANGES else 3
