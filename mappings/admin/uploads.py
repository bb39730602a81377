import re
from collections import Counter
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone

from common.text import counted
from common.web.downloads import download_stored
from mappings.models import MAPPING_MODELS, GroupMapping, MappingUpload, UserMapping, status_key
from mappings.services import undoing, uploads
from tenants.access.requests import actor_of
from tenants.admin.filters import StatusFilter, either_filter
from tenants.admin.pages import Tool, added_panel, row_page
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


class StatusesField(forms.MultipleChoiceField):
    """Boxes to tick, stored as the text of `skip_statuses`."""

    widget = forms.CheckboxSelectMultiple

    def clean(self, value: Any) -> str:
        statuses = ",".join(map(status_key, self.to_python(value)))
        return forms.CharField(required=False).clean(statuses)


class OptionsForm(PickingForm):
    email_column = forms.CharField(required=False)
    account_column = forms.CharField(label="AWS account ID column", required=False)
    domain_column = forms.CharField(required=False)
    level_column = forms.CharField(required=False)
    group_column = forms.CharField(required=False)
    valid_from_column = forms.CharField(required=False)
    valid_to_column = forms.CharField(required=False)
    status_column = forms.CharField(required=False)
    date_order = forms.ChoiceField(
        label="How dates are written",
        choices=[("", "Find it automatically"), *MappingUpload.DateOrder.choices],
        required=False,
    )
    skip_hidden = forms.BooleanField(label="Leave out hidden and struck-out rows", required=False)
    skip_statuses = StatusesField(label="Leave out the rows with these statuses", required=False)
    domain = forms.CharField(
        label="Domain for rows without one",
        required=False,
        help_text="Such as example.com. It says which organisation the access is for, and you can "
        "filter by it. It changes nothing in AWS.",
    )
    replace = _REPLACE
    optional_columns = (
        "level_column",
        "group_column",
        "valid_from_column",
        "valid_to_column",
        "status_column",
    )

    def __init__(self, job: MappingUpload, data: Any = None) -> None:
        super().__init__(job, data)
        self.initial["skip_statuses"] = sorted(job.skipped_statuses)
        statuses = _status_choices(job)
        self.fields["skip_statuses"].choices = statuses  # type: ignore[attr-defined]
        if hidden := self.layout.get("hidden_rows"):
            self.fields["skip_hidden"].label = f"Leave out hidden and struck-out rows ({hidden:,})"
        if domain := _domain_to_offer(job):
            self.initial["domain"] = domain
        asked = {
            "domain": domain,
            "date_order": self.layout.get("needs_date_order"),
            "skip_hidden": hidden or job.skip_hidden,
            "skip_statuses": statuses,
        }
        # These are shown beside the notices, and are still sent with this form.
        self.questions = [self[name] for name in asked if asked[name]]
        for question in self.questions:
            question.field.widget.attrs["form"] = "options"

    def visible_fields(self) -> list[forms.BoundField]:
        elsewhere = {"skip_hidden", "skip_statuses", *(each.name for each in self.questions)}
        return [each for each in super().visible_fields() if each.name not in elsewhere]


def _domain_to_offer(upload: MappingUpload) -> str:
    """That of the first address, if the sheet was refused and has no column of domains."""
    examples = {each["used_for"]: each["example"] for each in upload.layout.get("columns", [])}
    if upload.state != "failed" or upload.domain or "domain" in examples:
        return ""
    found = re.search(r"@([\w.-]+)", examples.get("email", ""))
    return found[1].lower() if found else ""


def _status_choices(upload: MappingUpload) -> list[tuple[str, str]]:
    """Those in the sheet, and any other that is being left out."""
    names: dict[str, str] = {}
    rows: Counter[str] = Counter()
    for each in upload.layout.get("statuses", []):
        if key := status_key(each["status"]):
            names.setdefault(key, each["status"])
            rows[key] += each["rows"]
    found = [(key, f"{name} ({rows[key]:,})") for key, name in names.items()]
    return found + [(key, key) for key in sorted(upload.skipped_statuses - set(names))]


def _used_columns(upload: MappingUpload) -> list[dict[str, Any]]:
    """One line for each thing that is read. A matrix's many account columns share one."""
    found: dict[str, list[dict[str, Any]]] = {}
    for column in upload.layout.get("columns", []):
        if column["used_for"]:
            found.setdefault(column["used_for"], []).append(column)
    used = []
    for key, (first, *others) in found.items():
        label = "AWS account ID" if key == "aws_account_id" else key.replace("_", " ").capitalize()
        line = {**first, "label": label}
        if others:
            line.update({n: f"{first[n]} to {others[-1][n]}" for n in ("letter", "heading")})
        used.append(line)
    return used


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
    list_filter = [StatusFilter, either_filter("replace", "mode", yes="Replace", no="Add only")]
    list_select_related = ["client"]
    search_fields = ["file_name", "uploaded_by"]
    empty_text = "Nothing has been uploaded yet. Upload a sheet to see it here."

    @admin.display(ordering="created_at")
    def uploaded(self, upload: MappingUpload) -> str:
        return f"{timezone.localtime(upload.created_at):%Y-%m-%d %H:%M %Z}"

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
        used = _used_columns(upload)
        shared = super().result_context(request, upload)
        return {
            **shared,
            "upload": upload,
            "added_panel": added_panel(request, "upload", upload),
            "used": used,
            "unread": [
                c["heading"] or c["letter"]
                for c in upload.layout.get("columns", [])
                if not c["used_for"]
            ],
            "has_levels": any(column["used_for"] == "level" for column in used)
            or any("level" in row for row in upload.additions + upload.removals),
            "has_groups": any("group" in row for row in upload.additions + upload.removals),
            "has_dates": any(column["used_for"].startswith("valid") for column in used),
            "tools": [Tool("Original file", admin_url(upload, "original")), *shared["tools"]],
            "several_clients": actor_of(request).has_several_clients,
            "mappings_url": admin_url(UserMapping, upload=upload.pk),
            "group_mappings_url": admin_url(GroupMapping, upload=upload.pk),
            "added_people": undoing.to_delete(upload).exists,
            "added_groups": undoing.to_delete(upload, GroupMapping).exists,
        }

    @row_page
    def undo(self, request: HttpRequest, upload: MappingUpload) -> HttpResponse:
        if request.method == "POST":
            return self.act(request, upload, uploads.undo)
        actor_of(request).require("mapping.write", upload)
        added = sum(undoing.to_delete(upload, model).count() for model in MAPPING_MODELS)
        removed = sum(undoing.to_restore(upload, model).count() for model in MAPPING_MODELS)
        effects = [
            f"Deletes {counted(added, 'mapping')} that it added, "
            "including any that were edited or uploaded again since.",
        ]
        if removed:
            effects.append(f"Restores {counted(removed, 'mapping')} that it removed.")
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
