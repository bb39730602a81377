from django.apps import AppConfig


class MappingsConfig(AppConfig):
    name = "mappings"

    def ready(self) -> None:
        from common.hooks import JOB_RUNNERS
        from mappings import permissions, rules  # noqa: F401
        from mappings.models import MappingUpload
        from mappings.services import runs
        from tenants import catalogue

        catalogue.declare(permissions.BY_MODULE)
        JOB_RUNNERS[MappingUpload] = runs.run
