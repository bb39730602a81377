from functools import partial

from django.apps import AppConfig


def _changed_types(event: str) -> list[str]:
    """An event such as "access_key_created" begins with the type's name."""
    name = event.rpartition("_")[0]
    return [f"iam_{name}", name]


class IamConfig(AppConfig):
    name = "iam"
    verbose_name = "IAM"

    def ready(self) -> None:
        from accounts.hooks import OTHER_NAMES, READ_ACTIONS, SYNC_STEPS, UNKNOWN_PARTS
        from common.hooks import ERROR_RESPONSES, JOB_RUNNERS
        from iam import aws_actions, permissions, rules  # noqa: F401
        from iam.models import IamImport
        from iam.models.policies import aws_policy_missing
        from iam.services import account_names, aws_policies, imports, mirrors, root_credentials
        from iam.sync.readers import READERS
        from iam.wire import faults
        from tenants import catalogue
        from tenants.hooks import AFTER_AUDIT, CHANGED_TYPES

        catalogue.declare(permissions.BY_MODULE)
        aws_policy_missing.connect(aws_policies.load_missing)
        JOB_RUNNERS[IamImport] = imports.run
        ERROR_RESPONSES["/aws"] = faults.response_outside_the_view
        AFTER_AUDIT.append(root_credentials.revoke_after_audit)
        CHANGED_TYPES["iam"] = _changed_types
        READ_ACTIONS.update(aws_actions.READ_ACTIONS)
        SYNC_STEPS.update({name: partial(mirrors.sync_step, name) for name in READERS})
        OTHER_NAMES.append(account_names.read)
        UNKNOWN_PARTS.append(mirrors.unknown_parts)
