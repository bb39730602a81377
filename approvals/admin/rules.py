from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.http import HttpRequest

from accounts.admin.naming import NamingAdmin
from approvals.models import AccessRequest, RequestRule
from common.text import some
from tenants.admin.forms import RecordForm
from tenants.admin.pages import Tool, badge
from tenants.models import User
from tenants.site import admin_url


class LinesField(forms.CharField):
    """A list, typed one item to a line."""

    widget = forms.Textarea(attrs={"rows": 3})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> Any:
        return [line.strip() for line in (value or "").splitlines() if line.strip()]


def _emails_of(rule: RequestRule) -> list[str]:
    people = User.objects.filter(client=rule.client_id, pk__in=rule.approvers)
    return sorted(people.values_list("email", flat=True))


class RuleForm(RecordForm):
    account_ids = LinesField(label="Accounts", help_text="12-digit IDs, one to a line.")
    levels = LinesField(help_text="Permission sets, federated roles or IAM groups, one to a line.")
    groups = LinesField(
        label="Who may ask",
        required=False,
        help_text="Identity Center groups, one to a line. With none, anyone who can sign in may.",
    )
    approvers = LinesField(
        required=False, help_text="Email addresses, one to a line. Approvers need no role."
    )
    approver_groups = LinesField(
        required=False, help_text="Identity Center groups whose members may approve, one to a line."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["approvers"] = _emails_of(self.instance)

    def clean_approvers(self) -> list[str]:
        emails = [each.lower() for each in self.cleaned_data["approvers"]]
        people = User.objects.filter(client__in=self.actor.clients("request_rule.write"))
        ids = dict(people.filter(email__in=emails).values_list("email", "pk"))
        if missing := [each for each in emails if each not in ids]:
            raise ValidationError(f"Nobody here has the address {some(missing)}. Add them first.")
        return [str(ids[each]) for each in emails]


@admin.register(RequestRule)
class RequestRuleAdmin(NamingAdmin[RequestRule]):
    form = RuleForm
    list_display = ["name", "accounts", "offered", "who_may_ask", "approval", "hours", "client"]
    list_filter = ["approvals_needed"]
    list_select_related = ["client"]
    search_fields = ["name", "account_ids", "levels", "groups", "approver_groups"]
    named_fields = ("accounts", "account_ids")
    account_text = "account_ids"
    fieldsets = [
        (None, {"fields": ["client", "name", "account_ids", "levels", "groups", "max_hours"]}),
        ("Approval", {"fields": ["approvers", "approver_groups", "approvals_needed"]}),
    ]
    empty_text = (
        "Nobody can ask for access yet. Add a rule: who may ask for what, and who approves."
    )

    def declared_fieldsets(self, request: HttpRequest, row: RequestRule | None) -> Any:
        if row is None or self.has_change_permission(request, row):
            return self.fieldsets
        # With no form, the approvers would show as they are stored: by ID.
        approval = ["approver_emails", "approver_groups", "approvals_needed"]
        return [self.fieldsets[0], ("Approval", {"fields": approval})]

    @admin.display(description="Approvers")
    def approver_emails(self, row: RequestRule) -> str:
        return ", ".join(_emails_of(row)) or "Nobody by name"

    def accounts(self, row: RequestRule) -> str:
        return some(row.account_ids)

    @admin.display(description="Levels")
    def offered(self, row: RequestRule) -> str:
        return some(row.levels)

    def who_may_ask(self, row: RequestRule) -> str:
        return some(row.groups) or "Anyone"

    @admin.display(description="Approvals", ordering="approvals_needed")
    def approval(self, row: RequestRule) -> object:
        return row.approvals_needed or badge("warning", "None needed")

    @admin.display(description="Most hours", ordering="max_hours")
    def hours(self, row: RequestRule) -> int:
        return row.max_hours

    def row_tools(self, request: HttpRequest, row: RequestRule) -> list[Tool]:
        return [Tool("Requests", admin_url(AccessRequest, rule=row.pk))]

    def deletion_effects(self, request: HttpRequest, row: RequestRule) -> list[str]:
        return [
            "Requests that wait under this rule are cancelled.",
            "Access that was approved under it lasts until its end, unless an admin ends it.",
            *super().deletion_effects(request, row),
        ]
