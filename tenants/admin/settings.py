from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from tenants.access.requests import actor_of
from tenants.access.targets import find_target
from tenants.admin.base import ScopedAdmin
from tenants.admin.filters import either_filter
from tenants.admin.forms import PersonField, ScopedForm, parse_scope, scope_field
from tenants.admin.pages import Tool, list_page
from tenants.models import Setting, User
from tenants.services import settings
from tenants.site import admin_url, render_page, site_page


class SettingForm(ScopedForm):
    person = PersonField(None, required=False, label="Or for one person")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "person" in self.fields:
            self.fields["person"].queryset = self.actor.visible(User)  # type: ignore[attr-defined]

    def values(self) -> dict[str, Any]:
        values = super().values()
        if person := values.pop("person", None):
            values.update(scope_type="user", scope_id=person.pk)
        return values


@admin.register(Setting)
class SettingAdmin(ScopedAdmin[Setting]):
    form = SettingForm
    list_display = ["key", "on", "short_value", "value_type", "is_overridable", "client"]
    list_filter = [
        "scope_type",
        "value_type",
        either_filter("is_overridable", "overriding", yes="Allowed", no="Not allowed"),
    ]
    list_select_related = ["client", "project", "building", "user"]
    search_fields = ["key", "description"]
    readonly_fields = ["updated_by", "updated_at"]
    fixed_fields = ("on",)
    empty_text = "No settings yet. One set on the client applies to all beneath, unless overridden."

    def on(self, setting: Setting) -> str:
        return setting.scope_name

    @admin.display(description="value")
    def short_value(self, setting: Setting) -> str:
        return setting.value[:60]

    def get_fields(self, request: HttpRequest, obj: Setting | None = None) -> Any:
        rest = ["value_type", "value", "is_overridable", "description", *self.readonly_fields]
        return ["key", "on", *([] if obj else ["person"]), *rest]

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        return [Tool("Which value applies?", admin_url(Setting, "resolve"))]

    @list_page
    def resolve(self, request: HttpRequest) -> HttpResponse:
        actor = actor_of(request)
        form = forms.Form(request.GET or None)
        form.fields.update(
            key=forms.CharField(),
            on=scope_field(actor, "setting.read", ["client", "project", "building"]),
            person=PersonField(actor.visible(User), required=False, label="For (optional)"),
        )
        result = None
        if form.is_valid():
            key, scope, person = form.cleaned_data.values()
            target = find_target(actor, *parse_scope(scope), "setting.read")
            result = settings.resolve(actor, key, target, person)
        title = "Which value applies?"
        return self.render(request, "tenants/resolve.html", title, form=form, result=result)


class KeyForm(forms.Form):
    key = forms.CharField(
        help_text="Administrators keep settings for your organisation's own tools. Give the key of "
        "one to see the value that applies to you, and where it comes from.",
    )


@site_page("my-settings/", "My settings")
def my_settings_page(request: HttpRequest) -> HttpResponse:
    actor, form, result = actor_of(request), KeyForm(request.GET or None), None
    if form.is_valid():
        result = settings.resolve(actor, form.cleaned_data["key"], actor.person)
    return render_page(request, "tenants/resolve.html", "My settings", form=form, result=result)
