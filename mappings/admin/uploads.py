from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone

from common.text import counted
from common.web.downloads import download_stored
from mappings.models import MappingUpload, UserMapping
from mappings.services import undoing, uploads
from tenants.access.requests import actor_of
from tenants.admin.filters import StatusFilter
from tenants.admin.pages import Tool, badge, row_page
from tenants.admin.previews import SheetImportAdmin
from tenants.admin.uploads import PickingForm, SheetUploadForm
from tenants.site import admin_url

_REPLACE = forms.BooleanField(
    label="Replace: keep only the mappings in this sheet",
    required=False,
    help_text="Mappings that are not in the sheet are removed. The preview lists them first.",
)


class UploadForm(SheetUploadForm):
    replace = _REPLACE


class OptionsForm(PickingForm):
    email_column = forms.CharField(required=False)
    account_column = forms.CharField(label="AWS account ID column", required=False)
    domain_column = forms.CharField(required=False)
    valid_from_column = forms.CharField(required=False)
    valid_to_column = forms.CharField(required=False)
    domain = forms.CharField(
        label="Domain for rows without one", required=False, help_text="Such as example.com."
    )
    replace = _REPLACE
    optional_columns = ("valid_from_column", "valid_to_column")


@admin.register(MappingUpload)
class MappingUploadAdmin(SheetImportAdmin):
    preview_service = staticmethod(uploads.preview_again)
    confirm_service = staticmethod(uploads.confirm)
    options_form = OptionsForm
    result_template = "mappings/upload_result.html"
    list_display = [
        "file_name",
        "outcome",
        "created",
        "removed",
        "invalid",
        "uploaded_by",
        "uploaded",
        "client",
    ]
    list_filter = [StatusFilter, "replace"]
    list_select_related = ["client"]
    search_fields = ["file_name", "uploaded_by"]
    empty_text = "Nothing has been uploaded yet. Upload a sheet to see it here."

    @admin.display(description="state")
    def outcome(self, upload: MappingUpload) -> str:
        return badge(upload.state)

    @admin.display(ordering="created_at")
    def uploaded(self, upload: MappingUpload) -> str:
        return f"{timezone.localtime(upload.created_at):%Y-%m-%d %H:%M}"

    def get_queryset(self, request: HttpRequest) -> Any:
        rows = super().get_queryset(request)
        is_list = request.path == admin_url(MappingUpload)
        return rows.defer("errors", "removals", "layout") if is_list else rows

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        upload = Tool("Upload a sheet", admin_url(MappingUpload, "add"), "primary")
        return [upload] if self.may_write(request, None) else []

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        actor = actor_of(request)
        actor.require_somewhere("mapping.write")

        def run(**values: Any) -> HttpResponse:
            return HttpResponseRedirect(admin_url(uploads.start(actor, dry_run=True, **values)))

        return self.ask(
            request,
            "Upload a sheet",
            None,
            button="Preview",
            run=run,
            form=UploadForm(request, "mapping.write"),
            template="mappings/upload.html",
            max_mb=settings.UPLOAD_MAX_MB,
            max_rows=settings.UPLOAD_MAX_ROWS,
        )

    def result_context(self, request: HttpRequest, upload: MappingUpload) -> dict[str, Any]:
        labels = {"aws_account_id": "AWS account ID"}
        used = [
            {**column, "label": labels.get(key, key.replace("_", " ").capitalize())}
            for column in upload.layout.get("columns", [])
            if (key := column["used_for"])
        ]
        shared = super().result_context(request, upload)
        return {
            **shared,
            "upload": upload,
            "used": used,
            "unread": [
                c["heading"] or c["letter"]
                for c in upload.layout.get("columns", [])
                if not c["used_for"]
            ],
            "has_dates": any(column["used_for"].startswith("valid") for column in used),
            "tools": [Tool("Original file", admin_url(upload, "original")), *shared["tools"]],
            "several_clients": actor_of(request).has_several_clients,
            "mappings_url": admin_url(UserMapping, upload=upload.pk),
        }

    @row_page
    def undo(self, request: HttpRequest, upload: MappingUpload) -> HttpResponse:
        if request.method == "POST":
            return self.act(request, upload, uploads.undo)
        actor_of(request).require("mapping.write", upload)
        effects = [
            f"Deletes {counted(undoing.to_delete(upload).count(), 'mapping')} that it added, "
            "including any that were edited or uploaded again since.",
            f"Restores {counted(undoing.to_restore(upload).count(), 'mapping')} that it removed.",
        ]
        context = {"effects": effects, "button": "Undo the upload", "destructive": True}
        title = f"Undo {upload}?"
        return self.render(
            request, "admin/ask.html", title, upload, back=admin_url(upload), **context
        )

    @row_page
    def original(self, request: HttpRequest, upload: MappingUpload) -> FileResponse:
        return download_stored(upload.file_name, upload.file)

    @row_page
    def report(self, request: HttpRequest, upload: MappingUpload) -> FileResponse:
        return download_stored("invalid-rows.xlsx", upload.report)

    @row_page
    def removals(self, request: HttpRequest, upload: MappingUpload) -> FileResponse:
        return download_stored("removals.csv", upload.removals_file)
