from typing import Any

from django.apps import apps
from django.conf import settings
from django.core import checks

from tenants import catalogue
from tenants.models import Record


def every_model_is_scoped(**kwargs: Any) -> list[checks.Error]:
    models = [
        model for model in apps.get_models() if model._meta.app_label in settings.PROJECT_APPS
    ]
    return [error for model in models for error in scoping_errors(model)]


def scoping_errors(model: type) -> list[checks.Error]:
    if not issubclass(model, Record) or not hasattr(model, "access"):
        hint = "Extend tenants.models.Record and set `access`."
        return [checks.Error("This model has no scoping rule.", hint, model, "tenants.E001")]
    if (code := model.access.code("read")) not in catalogue.ENTRIES:
        hint = "Declare it in the app's permissions.py."
        return [checks.Error(f"There is no permission {code}.", hint, model, "tenants.E002")]
    return []
