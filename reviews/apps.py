from django.apps import AppConfig
from django.db.models.signals import post_migrate


class ReviewsConfig(AppConfig):
    name = "reviews"

    def ready(self) -> None:
        from accounts.hooks import AFTER_SYNC
        from accounts.models import AwsAccount
        from common.hooks import JOB_RUNNERS
        from iam.hooks import ADMINISTRATOR_SHIFTS, AFTER_READING
        from iam.models import IamUser, Store
        from mappings.hooks import KNOWN_NAMES
        from notifications.hooks import STILL_TROUBLE
        from notifications.services import alerts
        from reviews import permissions, rules  # noqa: F401
        from reviews.admin import addresses, people
        from reviews.models import ProviderSheet
        from reviews.services import (
            announcing,
            directory_people,
            known_names,
            links,
            provider_sheets,
            refreshing,
            rehearsals,
        )
        from tenants import catalogue
        from tenants.hooks import ACTION_NAMES, AFTER_AUDIT, ROW_PAGES, ROW_TOOLS
        from tenants.models import User

        catalogue.declare(permissions.BY_MODULE)
        ACTION_NAMES["who_can.exported"] = "Who-can answer exported"
        ADMINISTRATOR_SHIFTS.append(rehearsals.administrator_shifts)
        AFTER_AUDIT.append(refreshing.after_audit)
        AFTER_READING.extend([links.reattach, refreshing.after_reading, directory_people.request])
        AFTER_SYNC.append(refreshing.after_sync)
        KNOWN_NAMES.append(known_names.of_client)
        STILL_TROUBLE[alerts.FINDINGS.name] = announcing.still_critical
        JOB_RUNNERS[ProviderSheet] = provider_sheets.run
        ROW_PAGES[User] = addresses.page_of_login
        ROW_PAGES[AwsAccount] = ROW_PAGES[Store] = addresses.page_of_account
        ROW_TOOLS[User] = people.tools_of_login
        ROW_TOOLS[AwsAccount] = ROW_TOOLS[Store] = people.tools_of_account
        ROW_TOOLS[IamUser] = people.tools_of_iam_user
        self._follow_history()

    def _follow_history(self) -> None:
        from accounts.hooks import AFTER_FAILED_SYNC
        from iam.hooks import AFTER_ASSIGNMENT, AFTER_MIRROR_READ
        from reviews.admin import history
        from reviews.history import mentions, recording, upkeep
        from tenants.hooks import AFTER_AUDIT, PANELS

        AFTER_ASSIGNMENT.append(recording.after_assignment)
        AFTER_AUDIT.extend([recording.after_audit, mentions.after_audit])
        AFTER_FAILED_SYNC.append(recording.after_failed_sync)
        AFTER_MIRROR_READ.append(recording.after_reading)
        PANELS["history of a person"] = history.whole_history
        post_migrate.connect(upkeep.after_migrating, sender=self)
