from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest

from common.sheets.workbook import MB, too_large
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
