from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        from accounts import aws_actions, permissions, rules  # noqa: F401
        from accounts.hooks import READ_ACTIONS
        from accounts.models import AccountImport, SyncRun
        from accounts.services import imports, syncing
        from common.hooks import JOB_RUNNERS
        from tenants import catalogue

        catalogue.declare(permissions.BY_MODULE)
        JOB_RUNNERS[SyncRun] = syncing.run
        JOB_RUNNERS[AccountImport] = imports.run
        READ_ACTIONS.update(aws_actions.READ_ACTIONS)
