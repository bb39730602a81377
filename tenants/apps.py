from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.db.models.signals import post_migrate
from django.utils.module_loading import autodiscover_modules


class TenantsConfig(AppConfig):
    name = "tenants"
    default = True

    def ready(self) -> None:
        from tenants import checks  # noqa: F401
        from tenants.services import first_run, mfa  # noqa: F401
        from tenants.signin import signals  # noqa: F401

        autodiscover_modules("permissions", "rules", "tasks")
        post_migrate.connect(first_run.install, sender=self)


class AdminConfig(admin_apps.AdminConfig):
    default = False
    default_site = "tenants.site.Site"
