"""The list of requests, and the page on which one is read, decided or ended."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from approvals.admin.asking import TITLE, AskingPages, made_together, one_account
from approvals.admin.forms import CommentForm
from approvals.models import AccessRequest
from approvals.services import (
    approvers,
    asking,
    briefing,
    deciding,
    ending,
    granting,
    telling,
)
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, badge, posted, row_page
from tenants.site import admin_url


class WhoseFilter(admin.SimpleListFilter):
    title, parameter_name = "person", "whose"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("mine", "My own"), ("waiting", "Waiting for my decision")]

    def queryset(self, request: HttpRequest, queryset: QuerySet) -> QuerySet:
        actor = actor_of(request)
        if self.value() == "waiting":
            return queryset.filter(pk__in=[each.pk for each in deciding.waiting_for(actor)])
        return queryset.filter(requester=actor.person) if self.value() == "mine" else queryset


@admin.register(AccessRequest)
class AccessRequestAdmin(AskingPages):
    offers = ()
    list_display = ["email", "status", "level", "account_id", "ends_at", "created_at", "client"]
    list_filter = [WhoseFilter, "state"]
    link_filters = ("rule", "email", "account_id")
    list_select_related = ["client"]
    search_fields = ["email", "account_id", "level", "reason"]
    fields = ["reason"]
    empty_text = "There are no requests yet. Choose “Ask for access” to see what you may ask for."

    @admin.display(description="State", ordering="state")
    def status(self, row: AccessRequest) -> str:
        return badge(row.state)

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        return [Tool(TITLE, admin_url(AccessRequest, "add"), "primary")]

    def row_tools(self, request: HttpRequest, row: AccessRequest) -> list[Tool]:
        actor, tools = actor_of(request), []
        if asking.may_extend(actor, row):
            tools.append(Tool("Ask for more time", admin_url(row, "extend")))
        if ending.may_end(actor, row):
            tools.append(Tool(_end_label(actor, row), admin_url(row, "end"), "danger"))
        if deciding.may_cancel(actor, row):
            tools.append(Tool("Withdraw the request", admin_url(row, "cancel")))
        return tools

    def change_view(
        self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        row, actor = self.get_object(request, object_id), actor_of(request)
        if request.method == "POST":
            actor.decide(False, "access_request.write", row, "A request cannot be edited.")
        is_pending = row.state == AccessRequest.State.PENDING
        return self.render(
            request,
            "approvals/request.html",
            str(row),
            row,
            tools=self.row_tools(request, row) + self.history_tool(request, row),
            together=made_together(actor, row),
            start=telling.start_of(row),
            is_open=row.state in briefing.OPEN,
            decisions=briefing.decisions_on(actor, row),
            extensions=actor.visible(AccessRequest).filter(extends=row),
            obstacle=deciding.obstacle(row),
            to_ask=approvers.to_ask(row) if is_pending else [],
            form=CommentForm() if deciding.may_decide(actor, row) else None,
            about=briefing.about_person(actor, row) if briefing.may_see(actor, row) else None,
            commands=granting.commands(actor, row),
        )

    @row_page
    def abilities(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        about = briefing.about_level(actor_of(request), row)
        title = f"What {row.level} can do"
        return self.render_part(request, "approvals/abilities.html", title, row, about)

    @row_page
    def approve(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        done = "Your approval is recorded."
        return self._confirm(request, row, "Approve", deciding.may_decide, deciding.approve, done)

    @row_page
    def reject(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        done = "The request is rejected."
        return self._confirm(request, row, "Reject", deciding.may_decide, deciding.reject, done)

    @row_page
    def cancel(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        label, done = "Withdraw the request", "The request is cancelled."
        return self._confirm(request, row, label, deciding.may_cancel, deciding.cancel, done)

    @row_page
    def end(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        actor = actor_of(request)
        page, is_own = one_account(actor, row, "end", ending.may_end), actor.owns(row)
        who, they = ("You lose", "you") if is_own else (f"{row.email} loses", "they")
        effects = [
            f"{who} {row.level} in {page['account']}, unless {they} held it before or another "
            "mapping covers it.",
            "Any later extension of this request ends too.",
            "A session that is already open in AWS lasts until it expires.",
        ]
        label = _end_label(actor, row)
        done = f"You have {'given back' if is_own else 'ended'} {row.level} in {page['account']}."
        return self._confirm(request, row, label, ending.may_end, ending.end, done, effects, **page)

    def _confirm(
        self,
        request: HttpRequest,
        row: AccessRequest,
        label: str,
        may: Callable[[Actor, AccessRequest], bool],
        service: Callable[[Actor, AccessRequest, str], object],
        done: str,
        effects: list[str] | None = None,
        **page: Any,
    ) -> HttpResponse:
        """Without `effects`, the page lists the requests that were made together."""
        actor = actor_of(request)
        form = CommentForm(posted(request), is_own=actor.owns(row))
        if not form.is_valid():
            refusal = f"You cannot do this to the request, which is {row.state}."
            actor.decide(may(actor, row), "access_request.write", row, refusal)

        def run(comment: str) -> str:
            service(actor, row, comment)
            return done

        return self.ask(
            request,
            f"{label}?",
            row,
            button=label,
            run=run,
            form=form,
            effects=effects or [str(each) for each in made_together(actor, row)],
            destructive=service is not deciding.approve,
            **page,
        )


def _end_label(actor: Actor, row: AccessRequest) -> str:
    return "Give it back" if actor.owns(row) else "End it now"
