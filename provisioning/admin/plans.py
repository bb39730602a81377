from typing import Any

from django import forms
from django.contrib import admin
from django.core.paginator import Paginator
from django.db.models import Case, When
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from accounts.admin.inputs import AccountsInput
from accounts.admin.naming import NamingAdmin
from common.text import counted, some
from provisioning.admin.stages import StageFilter
from provisioning.models import Change, Plan, ProvisionedAccount
from provisioning.services import applying, overview, planning
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, badge, posted, row_page
from tenants.models import Client
from tenants.site import admin_url


class PlanForm(forms.Form):
    account_ids = forms.CharField(
        label="Accounts",
        required=False,
        help_text="Account IDs. Leave it empty for every provisioned account.",
    )
    email = forms.CharField(
        label="Only this person",
        required=False,
        help_text="An email address. Leave it empty for everyone.",
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(posted(request), initial=request.GET.dict())
        self.fields["account_ids"].widget = AccountsInput(request)
        if len(clients := actor_of(request).clients("provisioning.write")) > 1:
            self.fields["client"] = forms.ModelChoiceField(clients)

    def clean_account_ids(self) -> list[str]:
        return self.cleaned_data["account_ids"].replace(",", " ").split()


class CountForm(forms.Form):
    count = forms.IntegerField(
        label="Number of revocations",
        widget=forms.TextInput({"inputmode": "numeric", "autocomplete": "off"}),
        help_text="This plan removes an unusually large share of the access. Type the number of "
        "revocations to go on.",
    )


@admin.register(Plan)
class PlanAdmin(NamingAdmin[Plan]):
    offers = ()
    list_display = ["title", "state", "covers", "grants", "revocations", "origin", "client"]
    list_filter = [StageFilter]
    link_filters = ("status",)
    list_select_related = ["client"]
    search_fields = ["requested_by", "applied_by", "email", "origin", "account_ids"]
    named_fields = ("covers", "origin")
    account_text = "account_ids"
    fields = ["client", "covers", "origin", "planned_by", "read_at", "applied_at", "applied_by"]
    empty_text = (
        "No plans yet. A plan lists what would make the provisioned accounts match their "
        "mappings, and changes nothing until it is applied."
    )

    def get_queryset(self, request: HttpRequest) -> Any:
        return overview.with_failures(super().get_queryset(request)).defer("notices")

    @admin.display(description="plan", ordering="created_at")
    def title(self, plan: Plan) -> str:
        return str(plan)

    @admin.display(description="status")
    def state(self, plan: Any) -> str:
        if plan.status == Plan.Status.FAILED:
            return badge("failed")
        if not plan.is_finished:
            return badge("running", "Applying" if plan.applied_at else "Planning")
        if plan.has_failures:
            return badge("failed", "Applied, with failures")
        if plan.applied_at:
            return badge("done", "Applied")
        has_changes = plan.grants or plan.revocations
        return badge("pending", "Not applied") if has_changes else badge("", "No changes")

    def covers(self, plan: Plan) -> str:
        accounts = some(plan.account_ids, 3) or "every provisioned account"
        return f"{plan.email or 'Everyone'} in {accounts}"

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("provisioning.write")

        def run(client: Client | None = None, **scope: Any) -> HttpResponse:
            client = client or actor.only_client("provisioning.write")
            return HttpResponseRedirect(admin_url(planning.start(actor, client.pk, **scope)))

        return self.ask(
            request,
            "Make a plan",
            None,
            button="Make the plan",
            intro="It reads Identity Center afresh, and lists each grant and revocation that would "
            "make it match the mappings. Nothing changes until you apply it.",
            form=PlanForm(request),
            run=run,
        )

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        tools = [Tool("Provisioned accounts", admin_url(ProvisionedAccount))]
        if self.may_write(request, None):
            tools.append(Tool("Make a plan", admin_url(Plan, "add"), "primary"))
        return tools

    def row_tools(self, request: HttpRequest, row: Plan) -> list[Tool]:
        if not (row.is_finished and self.may_write(request, row)):
            return []
        # Many accounts would not fit in an address.
        accounts = " ".join(row.account_ids) if len(row.account_ids) <= 100 else ""
        again = admin_url(Plan, "add", client=row.client_id, account_ids=accounts, email=row.email)
        return [Tool("Plan again", again)]

    def row_context(self, request: HttpRequest, row: Plan) -> dict[str, Any]:
        actor = actor_of(request)
        failed_first = Case(When(state=Change.State.FAILED, then=0), default=1)
        changes = actor.visible(Change).filter(plan=row)
        changes = changes.order_by(failed_first, "action", "account_id", "email", "group", "id")
        is_ready = row.status == Plan.Status.DONE and not row.applied_at and changes.exists()
        is_offered = is_ready and self.may_write(request, row)
        return {
            "leads": ["provisioning/plan.html"],
            "states": overview.states_of(row),
            "page": Paginator(changes, 100).get_page(request.GET.get("page")),
            "changes_url": admin_url(Change, plan=row.pk),
            "apply_url": admin_url(row, "apply") if is_offered else "",
            "obstacle": applying.obstacle(actor, row) if is_offered else "",
            "usable_until": overview.sessions_end(row),
        }

    @row_page
    def apply(self, request: HttpRequest, plan: Plan) -> HttpResponse:
        (actor := actor_of(request)).require("provisioning.write", plan)
        if plan.applied_at:
            return self.done(request, "This plan has been applied already.", admin_url(plan))
        obstacle = applying.obstacle(actor, plan)

        def run(count: int | None = None) -> HttpResponse:
            return HttpResponseRedirect(admin_url(applying.apply(actor, plan, count)))

        effects = [
            f"{counted(plan.grants, 'grant')} and {counted(plan.revocations, 'revocation')} are "
            "sent to Identity Center.",
            "A change whose cause no longer holds is skipped. Nothing is added to the plan.",
        ]
        if plan.revocations:
            effects.append("Sessions that are already open stay usable until they run out.")
        return self.ask(
            request,
            "Apply this plan?",
            plan,
            button="" if obstacle else "Apply",
            intro=obstacle,
            effects=[] if obstacle else effects,
            form=CountForm(posted(request)) if plan.needs_count and not obstacle else None,
            destructive=bool(plan.revocations),
            run=run,
        )
