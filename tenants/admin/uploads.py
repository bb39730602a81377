from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest

from common.files import MB, too_large
from common.sheets.columns import NO_COLUMN
from tenants.access.requests import actor_of
from tenants.admin.pages import posted


class SheetUploadForm(forms.Form):
    """A file and, where there are several, the client that it is for."""

    file = forms.FileField(
        allow_empty_file=True, widget=forms.FileInput, error_messages={"required": "Choose a file."}
    )

    def __init__(self, request: HttpRequest, permission: str, **kwargs: Any) -> None:
        super().__init__(posted(request), request.FILES or None, **kwargs)
        self.fields["file"].widget.attrs.update(
            {"data-max-bytes": settings.UPLOAD_MAX_MB * MB, "data-too-large": too_large()}
        )
        clients = actor_of(request).clients(permission)
        if clients.count() > 1:
            self.fields["client"] = forms.ModelChoiceField(clients)
            self.order_fields(["file", "client"])


class PickingForm(forms.Form):
    """A job's options. Its `..._column` fields offer the columns that the last reading found."""

    sheet = forms.CharField(required=False, strip=False)
    restore_zeros = forms.BooleanField(label="Restore leading zeros in account IDs", required=False)
    optional_columns: tuple[str, ...] = ()

    def __init__(self, job: Any, data: Any = None) -> None:
        super().__init__(data, initial={name: getattr(job, name) for name in job.OPTIONS})
        self.layout = job.layout
        self.columns = [name for name in self.fields if name.endswith("_column")]
        self.order_fields(["sheet", *self.columns])
        sheets = [
            (sheet["name"], f"{sheet['name']} (hidden)" if sheet["hidden"] else sheet["name"])
            for sheet in job.layout.get("sheets", [])
        ]
        self._offer("sheet", sheets if len(sheets) > 1 else [])
        columns = [
            (column["letter"], f"{column['letter']}: {column['heading'] or column['example']}")
            for column in job.layout.get("columns", [])
        ]
        for name in self.columns:
            none = [(NO_COLUMN, "None")] if columns and name in self.optional_columns else []
            self._offer(name, none + columns)

    def clean(self) -> dict[str, Any]:
        """Columns that were picked on one sheet mean nothing on another."""
        values, was = self.cleaned_data, self.layout.get("sheet")
        if was and values.get("sheet") not in ("", was):
            values.update(dict.fromkeys(self.columns, ""))
        return values

    def _offer(self, name: str, choices: list[tuple[str, str]]) -> None:
        select = forms.Select(choices=[("", "Find it automatically"), *choices])
        self.fields[name].widget = select if choices else forms.HiddenInput()
