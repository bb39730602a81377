import re

from django.core.exceptions import ValidationError

from accounts.aws.admission import server_is_shared
from accounts.models import REDACTED, AwsAccount, ExternalId, SyncRun
from tenants.services import audit
from tenants.services.records import Change, Rules, rules_for


@rules_for(AwsAccount)
class AccountRules(Rules[AwsAccount]):
    """A key that is given empty or masked stays as it is. None, or `remove_keys`, removes it."""

    def prepare(self, change: Change[AwsAccount]) -> None:
        super().prepare(change)
        row, stored = change.row, change.before or AwsAccount()
        row.role_arn = row.role_arn or ""
        key_id, secret = row.access_key_id, row.secret_access_key
        new_id = key_id not in ("", None, stored.access_key_id, stored.masked_key_id)
        new_secret = secret not in ("", None, stored.secret_access_key, REDACTED)
        if new_id or new_secret:
            if not (new_id and re.fullmatch(r"\w{16,128}", key_id, re.ASCII)):
                message = "Give the access key ID too: 16 to 128 letters and digits."
                raise ValidationError({"access_key_id": message})
            if not (new_secret and re.fullmatch(r"[!-~]{1,256}", secret)):
                raise ValidationError(
                    {"secret_access_key": "Give the key's secret, with no spaces."}
                )
            row.masked_key_id = f"{key_id[:4]}...{key_id[-3:]}"
            change.severity = audit.WARNING
        elif None in (key_id, secret) or change.options.get("remove_keys"):
            row.access_key_id = row.secret_access_key = row.masked_key_id = ""
        else:
            row.access_key_id = stored.access_key_id
            row.secret_access_key = stored.secret_access_key

    def write(self, change: Change[AwsAccount]) -> None:
        if change.touches("account_id"):
            raise ValidationError({"account_id": "This cannot be changed."})
        if change.touches("role_arn"):
            _replace_role(change)
        if change.after is None:
            change.severity = audit.WARNING
        ExternalId.of(change.row.client_id)
        super().write(change)


def _replace_role(change: Change[AwsAccount]) -> None:
    """What was known about the old role, or allowed for it, does not pass to the new one."""
    row, is_operator = change.row, change.actor.is_operator
    waiting = row.runs.filter(status__in=SyncRun.UNFINISHED)
    # If an operator started that sync, it would approve the new role without their seeing it.
    if not is_operator and server_is_shared() and waiting.exists():
        raise ValidationError({"role_arn": "A sync is under way. Change the role when it ends."})
    row.accepts_wrong_external_id = row.external_id_checked_at = None
    row.role_admitted = is_operator and row.was_ever_deployed()
