from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.utils import display_for_value
from django.core.paginator import Paginator
from django.db.models import F
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from accounts.admin.inputs import account_filter
from accounts.admin.naming import NamingAdmin
from common.validators import validate_search
from iam.models import SsoAssignment
from provisioning.models import Assignment, Change
from provisioning.services import assignments, overview, standings
from provisioning.services.standings import Presence
from tenants.access.actor import Actor
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.bulk import bulk_action
from tenants.admin.pages import Tool, badge, list_page, row_page
from tenants.site import admin_url

_EFFECTS = {
    "Adopt": "It counts as granted here. A plan revokes it if no mapping covers it, and it is "
    "revoked with no plan when its mapping ends.",
    "Leave alone": "It counts as someone else's, and stays when its mapping ends. Any request to "
    "revoke it is withdrawn. An account that removes unmapped access may still remove it.",
    "Protect": "It is never removed from here, even when its holder is offboarded.",
    "End protection": "It can be removed from here again.",
    "Revoke": "The next plan revokes it, whoever granted it, unless a mapping covers it. Nothing "
    "changes in AWS until that plan is applied.",
}


def _unprotect(actor: Actor, row: Assignment) -> Assignment:
    return assignments.protect(actor, row, is_protected=False)


class PresenceFilter(admin.SimpleListFilter):
    title, parameter_name = "status", "presence"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Any:
        return Presence.choices

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset.filter(presence=self.value()) if self.value() in Presence.values else None


@admin.register(Assignment)
class AssignmentAdmin(NamingAdmin[Assignment]):
    offers = ()
    list_display = ["who", "level", "account_id", "status", "whose", "decision", "latest", "client"]
    # What has been revoked comes last.
    ordering = [F("usable_until").desc(nulls_first=True), "account_id", "level", "email", "group"]
    list_filter = [
        PresenceFilter,
        "ownership",
        "is_protected",
        "revoke_requested",
        account_filter(),
    ]
    list_select_related = ["client"]
    search_fields = ["email", "group", "account_id", "level"]
    fields = [
        "client",
        "status",
        "whose",
        "decision",
        "latest",
        "sessions",
        "permission_set_arn",
        "principal_type",
        "principal_id",
    ]
    actions = [
        bulk_action(verb, service, _EFFECTS[verb], permission="decide")
        for verb, service in [
            ("Adopt", assignments.adopt),
            ("Protect", assignments.protect),
            ("Revoke", assignments.revoke),
        ]
    ]
    empty_text = (
        "Assignments appear here once a plan lists them. To protect, adopt or revoke another, "
        "choose it from AWS."
    )

    def has_decide_permission(self, request: HttpRequest) -> bool:
        return self.may_write(request, None)

    def get_queryset(self, request: HttpRequest) -> Any:
        return standings.annotated(super().get_queryset(request))

    @admin.display(description="for", ordering="email")
    def who(self, row: Assignment) -> str:
        return row.holder

    def status(self, row: Any) -> str:
        style = "done" if row.presence == Presence.PRESENT else ""
        return badge(style, Presence(row.presence).label)

    @admin.display(description="ownership", ordering="ownership")
    def whose(self, row: Any) -> str:
        """What is gone, or is yet to be granted, belongs to nobody."""
        if row.ownership == Assignment.Ownership.NOT_OURS and row.presence != Presence.PRESENT:
            return self.get_empty_value_display()
        return row.get_ownership_display()

    def decision(self, row: Assignment) -> str:
        if row.is_protected:
            return badge("keep", "Protected")
        return (
            badge("revoke", "To revoke") if row.revoke_requested else self.get_empty_value_display()
        )

    @admin.display(description="last change")
    def latest(self, row: Any) -> str:
        return row.last_change or "None from here"

    @admin.display(description="open sessions usable until")
    def sessions(self, row: Assignment) -> str:
        return display_for_value(row.usable_until, self.get_empty_value_display())

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        if not self.may_write(request, None):
            return []
        query: dict[str, Any] = {"q": account} if (account := request.GET.get("account_id")) else {}
        return [Tool("Choose from AWS", admin_url(Assignment, "choose", **query), "primary")]

    def row_tools(self, request: HttpRequest, row: Any) -> list[Tool]:
        changes = Tool("Grants and revocations", admin_url(Change, assignment=row.pk))
        if not self.may_write(request, row):
            return [changes]
        if row.is_protected:
            return [Tool("End protection", admin_url(row, "unprotect")), changes]
        tools = [Tool("Protect", admin_url(row, "protect"))]
        is_there = row.presence != Presence.REVOKED
        if is_there and row.ownership == Assignment.Ownership.NOT_OURS:
            tools.append(Tool("Adopt", admin_url(row, "adopt")))
        if row.ownership != Assignment.Ownership.NOT_OURS or row.revoke_requested:
            tools.append(Tool("Leave alone", admin_url(row, "leave")))
        if is_there and not row.revoke_requested:
            tools.append(Tool("Revoke", admin_url(row, "revoke"), "danger"))
        return [*tools, changes]

    @list_page
    def choose(self, request: HttpRequest) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("provisioning.write")
        if request.method == "POST":
            chosen = forms.UUIDField().clean(request.POST.get("mirrored"))
            seen = find_or_404(actor, actor.visible(SsoAssignment), pk=chosen)
            return HttpResponseRedirect(admin_url(assignments.of_mirror(actor, seen)))
        validate_search(query := request.GET.get("q", ""))
        page = Paginator(overview.mirrored(actor, query), 50).get_page(request.GET.get("page"))
        title = "Choose an assignment"
        return self.render(request, "provisioning/choose.html", title, page=page, query=query)

    @row_page
    def adopt(self, request: HttpRequest, row: Assignment) -> HttpResponse:
        return self._decide(request, row, "Adopt", assignments.adopt)

    @row_page
    def leave(self, request: HttpRequest, row: Assignment) -> HttpResponse:
        return self._decide(request, row, "Leave alone", assignments.leave)

    @row_page
    def protect(self, request: HttpRequest, row: Assignment) -> HttpResponse:
        return self._decide(request, row, "Protect", assignments.protect)

    @row_page
    def unprotect(self, request: HttpRequest, row: Assignment) -> HttpResponse:
        return self._decide(request, row, "End protection", _unprotect)

    @row_page
    def revoke(self, request: HttpRequest, row: Assignment) -> HttpResponse:
        return self._decide(request, row, "Revoke", assignments.revoke)

    def _decide(
        self, request: HttpRequest, row: Assignment, verb: str, service: Callable[..., Assignment]
    ) -> HttpResponse:
        (actor := actor_of(request)).require("provisioning.write", row)
        return self.ask(
            request,
            f"{verb}: {row}?",
            row,
            button=verb,
            intro=_EFFECTS[verb],
            destructive=verb == "Revoke",
            run=lambda: f"The decision about {service(actor, row)} is saved.",
        )
