import functools
from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.http import HttpRequest, HttpResponse

from common.text import counted
from tenants.access.requests import actor_of
from tenants.admin.pages import PagesAdmin

# Django reads at most 1,000 fields from a form.
MOST_IN_BULK = 900


def bulk_action(
    verb: str,
    run: Callable[..., object],
    effect: str = "",
    permission: str = "change",
    form: type[forms.Form] = forms.Form,
) -> Callable[..., HttpResponse | None]:
    """A list action that asks, then calls `run(actor, row, **answers)` on all rows or none."""

    @admin.action(description=verb, permissions=[permission])
    @functools.wraps(run)
    def action(self: PagesAdmin, request: HttpRequest, rows: models.QuerySet) -> Any:
        chosen = list(rows[: MOST_IN_BULK + 1])
        what = counted(len(chosen), str(self.opts.verbose_name), str(self.opts.verbose_name_plural))
        if len(chosen) > MOST_IN_BULK:
            return messages.error(request, f"Select at most {MOST_IN_BULK:,} at a time.")
        answers = form(request.POST if "confirmed" in request.POST else None)
        if not answers.is_valid():
            keep = [(ACTION_CHECKBOX_NAME, row.pk) for row in chosen]
            keep += [("action", request.POST["action"]), ("confirmed", "yes")]
            names = [str(row) for row in chosen[:20]]
            if len(chosen) > 20:
                names.append("…")
            context = {
                "intro": effect,
                "effects": names,
                "button": verb,
                "keep": keep,
                "form": answers,
            }
            back = request.get_full_path()
            return self.render(request, "admin/ask.html", f"{verb} {what}?", back=back, **context)
        try:
            with transaction.atomic():
                for row in chosen:
                    run(actor_of(request), row, **answers.cleaned_data)
        except ValidationError as error:
            return messages.error(request, f"Nothing was changed. {row}: {error.messages[0]}")
        return messages.success(request, f"{verb}: done for {what}.")

    return action
