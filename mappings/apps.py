from django.apps import AppConfig


class MappingsConfig(AppConfig):
    name = "mappings"

    def ready(self) -> None:
        from common.hooks import JOB_RUNNERS
        from mappings import permissions, rules  # noqa: F401
        from mappings.models import MappingUpload
        from mappings.services import runs
        from tenants import catalogue
        from tenants.hooks import ACTION_NAMES

        catalogue.declare(permissions.BY_MODULE)
        ACTION_NAMES["mapping.uploaded"] = "Sheet of mappings stored"
        ACTION_NAMES["mapping.removed"] = "Mappings deleted"
        JOB_RUNNERS[MappingUpload] = runs.run
