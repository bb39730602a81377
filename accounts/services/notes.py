from accounts import hooks
from accounts.aws.problems import OLD_ROLE
from accounts.models import AwsAccount, SyncRun


def old_role(account: AwsAccount) -> str:
    """One note for everything that the account's role is too old to read. Empty if nothing is."""
    parts = [
        name
        for unknown in hooks.UNKNOWN_PARTS
        for name, why in unknown(account).items()
        if why.startswith(OLD_ROLE)
    ]
    if not parts:
        return ""
    remedy = (
        "Update the stack from the current CloudFormation template"
        if account.uses_role_auth()
        else "Allow the access keys what the current CloudFormation template allows"
    )
    return f"{remedy}, then sync. Unknown until then: {'; '.join(parts)}."


def left_in(run: SyncRun) -> str:
    """What a finished run's detail says besides its steps' errors."""
    note = run.detail if run.status == run.Status.DONE else ""
    for step in run.steps:
        note = note.replace(step["error"], "")
    return note.strip()
