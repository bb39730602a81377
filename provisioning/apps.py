from django.apps import AppConfig


class ProvisioningConfig(AppConfig):
    name = "provisioning"

    def ready(self) -> None:
        from common.hooks import JOB_RUNNERS
        from iam.hooks import CHANGED_ASSIGNMENTS
        from provisioning import permissions, rules  # noqa: F401
        from provisioning.admin import links
        from provisioning.hooks import AFTER_CHANGE
        from provisioning.models import Plan
        from provisioning.services import accounts, alerting, applying, mirror, overdue
        from reviews.hooks import CONFIRMED_REMOVALS, MORE_CHECKS
        from tenants import catalogue
        from tenants.hooks import PANELS, PURGE_WARNINGS

        catalogue.declare(permissions.BY_MODULE)
        AFTER_CHANGE.append(alerting.after_change)
        CHANGED_ASSIGNMENTS.append(mirror.changed_since)
        CONFIRMED_REMOVALS.append(mirror.removed_since)
        JOB_RUNNERS[Plan] = applying.run
        MORE_CHECKS.append(overdue.check)
        PANELS.update(links.PANELS)
        PURGE_WARNINGS.append(accounts.left_in_aws)
