from django.apps import AppConfig


class MembershipsConfig(AppConfig):
    name = "memberships"

    def ready(self) -> None:
        from accounts.hooks import CONTROL_STATEMENTS, READ_ACTIONS, SYNC_STEPS
        from common.hooks import JOB_RUNNERS
        from memberships import aws_actions, permissions, rules
        from memberships.models import CognitoMigration
        from memberships.services import discovery, migration
        from tenants import catalogue
        from tenants.hooks import (
            ACTION_NAMES,
            BEFORE_DELETING_PERSON,
            BEFORE_MANAGING_SIGN_IN,
            CHANGED_TYPES,
        )

        catalogue.declare(permissions.BY_MODULE)
        ACTION_NAMES["membership.created"] = "Member added"
        ACTION_NAMES["membership.updated"] = "Member's role changed"
        ACTION_NAMES["membership.removed"] = "Member removed"
        CHANGED_TYPES["membership"] = lambda event: ["membership"]
        JOB_RUNNERS[CognitoMigration] = migration.run
        BEFORE_DELETING_PERSON.append(rules.keep_an_admin_on_their_servers)
        BEFORE_MANAGING_SIGN_IN.append(rules.require_managing_their_servers)
        READ_ACTIONS.update(aws_actions.READ_ACTIONS)
        CONTROL_STATEMENTS.extend(aws_actions.CONTROL_STATEMENTS)
        SYNC_STEPS["servers"] = discovery.discover
