from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, StreamingHttpResponse

from accounts.models import AwsAccount
from common.web.downloads import download
from memberships.models import CognitoMigration
from memberships.services import migration
from tenants.access.requests import actor_of
from tenants.admin.filters import either_filter
from tenants.admin.pages import Tool, badge, posted, row_page
from tenants.admin.previews import ConfirmingAdmin
from tenants.site import admin_url


@admin.register(CognitoMigration)
class CognitoMigrationAdmin(ConfirmingAdmin):
    confirm_service = staticmethod(migration.confirm)
    offers = ()
    list_display = ["user_pool_id", "outcome", "source_count", "created", "problems", "created_at"]
    list_filter = ["status", either_filter("dry_run", "kind", yes="Dry run", no="Real run")]
    search_fields = ["user_pool_id", "requested_by"]
    fields = ["account", "user_pool_id", "requested_by", "created_at"]
    fixed_fields = ()
    empty_text = "If Cognito groups decide who may use your servers, migrate them to memberships."

    @admin.display(description="state")
    def outcome(self, job: CognitoMigration) -> str:
        return badge("previewed" if job.dry_run and job.status == job.Status.DONE else job.status)

    def list_tools(self, request: HttpRequest) -> list[Tool]:
        offered = actor_of(request).can_somewhere("server.write")
        tool = Tool("Migrate a user pool", admin_url(CognitoMigration, "add"), "primary")
        return [tool] if offered else []

    def row_context(self, request: HttpRequest, row: CognitoMigration) -> dict[str, Any]:
        is_ready = row.status == (row.Status.DONE if row.dry_run else row.Status.FAILED)
        is_ready = is_ready and bool(row.created or row.skipped or not row.dry_run)
        label = "Confirm: migrate" if row.dry_run else "Run it again"
        offered = is_ready and actor_of(request).can("server.write", row)
        return {
            "leads": ["memberships/migration.html"],
            "buttons": [Tool(label, admin_url(row, "confirm"), "primary")] if offered else [],
            "noted": [each for each in row.members if each["note"] and each["sub"]][:200],
            "can_sign_in": row.user_pool_id == settings.COGNITO_USER_POOL_ID,
        }

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        actor = actor_of(request)
        actor.require_somewhere("server.write")
        form = forms.Form(posted(request))
        form.fields.update(
            account=forms.ModelChoiceField(
                actor.visible(AwsAccount).filter(status="active"),
                label="AWS account",
                empty_label=None,
            ),
            user_pool_id=forms.CharField(
                label="User pool ID", initial=settings.COGNITO_USER_POOL_ID
            ),
        )

        def run(**values: Any) -> HttpResponse:
            return HttpResponseRedirect(admin_url(migration.start(actor, **values)))

        intro = (
            "The members of each group that is named for an EC2 instance become admins of that "
            "server. You see a dry run first, and Cognito is never changed."
        )
        return self.ask(
            request, "Migrate a user pool", None, button="Dry run", run=run, intro=intro, form=form
        )

    @row_page
    def report(self, request: HttpRequest, job: CognitoMigration) -> StreamingHttpResponse:
        return download("cognito-migration.xlsx", migration.report(job))
