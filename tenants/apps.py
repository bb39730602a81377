from importlib import import_module
from importlib.util import find_spec

from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.db.models.signals import post_migrate

PROJECT_APPS = ("common", "tenants", "accounts", "mappings", "memberships", "iam", "reviews")


class TenantsConfig(AppConfig):
    name = "tenants"
    default = True

    def ready(self) -> None:
        from tenants import checks  # noqa: F401
        from tenants.services import first_run, mfa  # noqa: F401
        from tenants.signin import signals  # noqa: F401

        # Lower apps first, so that what they register comes first.
        for app in PROJECT_APPS:
            for module in ("permissions", "rules", "tasks"):
                if find_spec(f"{app}.{module}"):
                    import_module(f"{app}.{module}")
        post_migrate.connect(first_run.install, sender=self)


class AdminConfig(admin_apps.AdminConfig):
    default = False
    default_site = "tenants.site.Site"
