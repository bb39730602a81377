from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.paginator import Paginator
from django.db.models import Q
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, StreamingHttpResponse
from django.utils.text import smart_split

from accounts.admin.inputs import account_filter
from accounts.admin.naming import NamingAdmin
from common.text import counted
from common.validators import lower
from common.web.downloads import download
from iam.models import Identity, ResourcePolicy
from mappings.models import UserMapping
from reviews.admin.accepting import AcceptanceForm, accept
from reviews.admin.addresses import account_url, person_url
from reviews.admin.links import LinkAdmin
from reviews.admin.settings import SettingsAdmin
from reviews.checks import privileges, standing
from reviews.kinds import KINDS
from reviews.models import Finding, ReviewSettings, UserLink
from reviews.services import finding_export, findings, refreshing
from tenants.access.requests import actor_of
from tenants.admin.filters import typed_filter
from tenants.admin.pages import Tool, added_panel, badge, list_page, posted, row_page
from tenants.site import admin_url

# The last two were released from this module.
__all__ = ["FindingAdmin", "LinkAdmin", "SettingsAdmin"]


class FindingStatusFilter(admin.SimpleListFilter):
    title = parameter_name = "status"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [
            *((each, each.title()) for each in Finding.STATUSES[1:]),
            ("current", "All but closed"),
        ]

    def choices(self, changelist: Any) -> Iterator[Any]:
        default, *others = super().choices(changelist)
        yield from [{**default, "display": "Open"}, *others]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        status = self.value() or "open"
        return queryset.filter(
            Q(closed_at=None) if status == "current" else Finding.having_status(status)
        )


class AdoptionForm(forms.Form):
    domain = forms.CharField(
        required=False,
        help_text="The domain for every new mapping. If empty, each email address's own is used.",
    )
    levels = forms.BooleanField(
        required=False,
        label="Record levels",
        help_text="Map each level that a person holds, so that any other becomes a finding.",
    )
    groups = forms.BooleanField(
        required=False,
        label="Record groups",
        help_text="Map Identity Center groups in place of their members, so that a joiner needs "
        "no new mapping.",
    )


def _resource_links(request: HttpRequest, finding: Finding) -> list[Tool]:
    resources = actor_of(request).visible(ResourcePolicy)
    same = resources.filter(
        store__client=finding.client_id, store__account_id=finding.account_id, arn=finding.subject
    )
    return [Tool("The resource's policy", admin_url(each)) for each in same]


@admin.register(Finding)
class FindingAdmin(NamingAdmin[Finding]):
    offers = ()
    change_form_template = "reviews/finding_page.html"
    list_display = ["severity_badge", "title", "subject", "account", "state", "client"]
    list_display_links = ["title"]
    list_filter = [
        FindingStatusFilter,
        "rank",
        account_filter(),
        typed_filter("email", "email", prepare=lower),
        "kind",
    ]
    list_select_related = ["client"]
    search_fields = findings.SEARCHED
    fields = ["account", "created_at", "closed_at"]
    named_fields = ("account", "subject")
    fixed_fields = ()
    actions = [accept]
    empty_text = "No open findings. Under “Not checked”, see what could not be checked."

    class Media:
        css = {"all": ["accountsite/findings.css"]}

    @admin.display(description="severity", ordering="rank")
    def severity_badge(self, finding: Finding) -> str:
        return badge(finding.severity)

    # Its released name. In a list, `level` is the finding's own field.
    level = severity_badge

    @admin.display(description="finding", ordering="kind")
    def title(self, finding: Finding) -> str:
        detail = finding.level
        if finding.kind == privileges.KIND:
            detail = standing.label(finding.weight, finding.severity)
        return finding.get_kind_display() + (f": {detail}" if detail else "")

    @admin.display(description="status")
    def state(self, finding: Finding) -> str:
        return badge(finding.status)

    @admin.display(ordering="account_id")
    def account(self, finding: Finding) -> str:
        return finding.account_id

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        words = [each.strip("\"'") for each in smart_split(search_term)]
        return findings.search(actor_of(request), queryset, words), False

    def has_accept_permission(self, request: HttpRequest) -> bool:
        return self.may_write(request, None)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if refreshing.catch_up(actor_of(request)):
            messages.info(request, "Findings are being refreshed after a change.")
        return super().changelist_view(request, extra_context)

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        query = request.GET.urlencode()
        tools = [
            Tool("Export xlsx", f"{admin_url(Finding, 'export_xlsx')}?{query}"),
            Tool("Export CSV", f"{admin_url(Finding, 'export_csv')}?{query}"),
            Tool("Not checked", admin_url(Finding, "unknown")),
            Tool("Settings", admin_url(ReviewSettings)),
        ]
        if self.may_write(request, None):
            tools.append(Tool("Link users", admin_url(UserLink, "suggestions")))
            tools.append(Tool("Map existing access", admin_url(Finding, "adopt")))
        return tools

    def row_context(self, request: HttpRequest, row: Finding) -> dict[str, Any]:
        identity = actor_of(request).visible(Identity).filter(pk__in=[row.identity_id]).first()
        may_act = self.may_write(request, row) and not row.closed_at
        mapping = {
            "client": row.client_id,
            "email": row.email,
            "aws_account_id": row.account_id,
            **({"level": row.level} if row.level else {}),
            "domain": row.email.rpartition("@")[2],
        }
        client_id = row.client_id if actor_of(request).has_several_clients else None
        links = [Tool("The account", account_url(row.account_id, client_id))]
        links += [Tool("The person", person_url(row.email))] if row.email else []
        links += [Tool(f"The IAM {identity.kind}", admin_url(identity))] if identity else []
        links += _resource_links(request, row)
        if may_act and row.kind in ("unmapped_access", "wrong_level"):
            url = admin_url(UserMapping, "add", **mapping)
            links.append(Tool("It is intended: add a mapping", url))
        if may_act and row.kind == "unlinked_user" and identity:
            links.insert(
                0, Tool("Link it", admin_url(UserLink, "add", user=identity.pk), "primary")
            )
        return {
            "leads": ["reviews/finding.html"],
            "added_panel": added_panel(request, "finding", row),
            "links": links,
            "may_act": may_act,
            "commands": findings.commands_for(row),
        }

    @row_page
    def accept(self, request: HttpRequest, finding: Finding) -> HttpResponse:
        (actor := actor_of(request)).require("review.write", finding)
        return self.ask(
            request,
            "Accept this finding",
            finding,
            button="Accept",
            intro=finding.evidence,
            form=AcceptanceForm(posted(request)),
            run=lambda **given: (
                f"Accepted until {findings.accept(actor, finding, **given).accepted_until}."
            ),
        )

    @row_page
    def reopen(self, request: HttpRequest, finding: Finding) -> HttpResponse:
        return self.act(request, finding, findings.reopen, success="It is open again.")

    @list_page
    def export_xlsx(self, request: HttpRequest) -> StreamingHttpResponse:
        return self._export(request, "xlsx")

    @list_page
    def export_csv(self, request: HttpRequest) -> StreamingHttpResponse:
        return self._export(request, "csv")

    def _export(self, request: HttpRequest, kind: str) -> StreamingHttpResponse:
        refreshing.catch_up(actor := actor_of(request))
        return download(*finding_export.export_file(actor, self.listed(request), kind))

    @list_page
    def unknown(self, request: HttpRequest) -> HttpResponse:
        refreshing.catch_up(actor := actor_of(request))
        rows = [
            {**each, "titles": [KINDS[kind].title for kind in each["kinds"]]}
            for each in refreshing.unknown(actor)
        ]
        page = Paginator(rows, 200).get_page(request.GET.get("page"))
        return self.render(request, "reviews/unknown.html", "What could not be checked", page=page)

    @list_page
    def adopt(self, request: HttpRequest) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("review.write")
        form, clients = AdoptionForm(posted(request)), actor.clients("review.write")
        if len(clients) > 1:
            form.fields["client"] = forms.ModelChoiceField(clients)
        counts = [(client, len(findings.unmapped(actor, client))) for client in clients]
        return self.ask(
            request,
            "Map existing access",
            None,
            button="Add the mappings" if any(count for _, count in counts) else "",
            intro="Each person who has access to an account, and no mapping to it, gets "
            "one. Those who are disabled or revoked, or whose mapping has expired, are left "
            "out. It can be undone.",
            effects=[
                f"{client}: {counted(count, 'new mapping')}, with neither box ticked."
                for client, count in counts
            ],
            form=form,
            run=lambda **given: HttpResponseRedirect(admin_url(findings.adopt(actor, **given))),
        )
