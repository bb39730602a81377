from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        from accounts import aws_actions, permissions, rules  # noqa: F401
        from accounts.hooks import AFTER_FAILED_SYNC, READ_ACTIONS
        from accounts.models import AccountImport, SyncRun
        from accounts.services import alerting, imports, syncing
        from accounts.services.names import AccountNames
        from common.hooks import JOB_RUNNERS
        from notifications import hooks as notifying
        from tenants import catalogue

        catalogue.declare(permissions.BY_MODULE)
        AFTER_FAILED_SYNC.append(alerting.after_failure)
        notifying.MORE_TO_COME.append(alerting.has_queued_syncs)
        notifying.account_namer = lambda client_id: AccountNames.for_client(client_id).in_text
        JOB_RUNNERS[SyncRun] = syncing.run
        JOB_RUNNERS[AccountImport] = imports.run
        READ_ACTIONS.update(aws_actions.READ_ACTIONS)
