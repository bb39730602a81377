from typing import Any

from django.contrib import admin
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from iam.admin.navigation import InIam, StoreFilter
from iam.models import IamImport, Reading, ReadingChange
from iam.services import imports
from tenants.access.requests import actor_of
from tenants.admin.pages import badge
from tenants.admin.previews import ConfirmingAdmin
from tenants.admin.uploads import SheetUploadForm
from tenants.site import admin_url


class ImportForm(SheetUploadForm):
    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request, "iam.write")
        self.fields["file"].widget.attrs["multiple"] = True


@admin.register(IamImport)
class ImportAdmin(InIam, ConfirmingAdmin):
    confirm_service = staticmethod(imports.confirm)
    offers = ("add",)
    list_display = ["source", "outcome", "requested_by", "created_at", "client"]
    list_select_related = ["client"]
    list_filter = ["status"]
    search_fields = ["source"]
    fields = ["outcome", "requested_by", "created_at"]
    empty_text = "Nothing has been imported yet. Import a dump to read IAM with no credentials."

    @admin.display(description="status", ordering="status")
    def outcome(self, job: IamImport) -> str:
        return badge(job.state)

    def row_context(self, request: HttpRequest, row: IamImport) -> dict[str, Any]:
        return {
            "leads": ["iam/import.html"],
            "readings": row.readings.select_related("store"),
            "may_confirm": actor_of(request).can("iam.write", row),
        }

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        (actor := actor_of(request)).require_somewhere("iam.write")

        def run(file: Any, client: Any = None) -> HttpResponse:
            job = imports.start(actor, request.FILES.getlist("file"), client, dry_run=True)
            return HttpResponseRedirect(admin_url(job))

        return self.ask(
            request,
            "Import an account's IAM",
            None,
            button="Preview",
            run=run,
            form=ImportForm(request),
            template="iam/import_form.html",
        )


@admin.register(Reading)
class ReadingAdmin(InIam):
    offers = ()
    menu_name = "Syncs and imports"
    list_display = ["created_at", "store", "source", "added", "changed", "removed"]
    list_select_related = ["store"]
    list_filter = [StoreFilter]
    search_fields = ["source", "changes__name"]
    fields = ["store", "source", "created_at"]
    empty_text = "Nothing has been read yet. Sync an account, or import its dump."

    def row_context(self, request: HttpRequest, row: Reading) -> dict[str, Any]:
        action = request.GET.get("action", "")
        changes = row.changes.filter(action=action) if action else row.changes.all()
        return {
            "panels": ["iam/reading.html"],
            "page": Paginator(changes, 100).get_page(request.GET.get("page")),
            "action": action,
            "counts": {name: getattr(row, name) for name in ReadingChange.Action.values},
        }
