"""Which of a reading's accounts a plan may change."""

from uuid import UUID

from django.db.models import QuerySet

from provisioning.aws.reader import NOT_A_MEMBER, Reading
from provisioning.models import ProvisionedAccount
from provisioning.services.comparing.notices import Notices


def usable_accounts(client_id: UUID, reading: Reading, notices: Notices) -> list[str]:
    """Each of the others gets a notice."""
    rows = ProvisionedAccount.objects.filter(client=client_id)
    if reading.why_states_unknown:
        notices.add(
            "unknown_account_states",
            "",
            "It is not known which accounts are active. Those that were last found inactive "
            f"are left alone, and a change in any other may fail. {reading.why_states_unknown}",
        )
        stored = rows.exclude(inactive_state="")
        inactive = {e.account_id: (e.inactive_state, e.found_inactive_at) for e in stored}
    else:
        _remember_states(rows, reading)
        inactive = {each: (state, reading.read_at) for each, state in reading.inactive.items()}
    usable = []
    for account in sorted(reading.account_ids):
        if account == reading.management_account:
            message = f"{account} is the management account, which plans never change."
            notices.add("management_account", account, message)
        elif account in inactive:
            state, at = inactive[account]
            message = f"{account} was {_in_words(state)} on {at:%Y-%m-%d}, so it is left as it is."
            notices.add("inactive_account", account, message)
        else:
            usable.append(account)
    return usable


def _remember_states(rows: QuerySet[ProvisionedAccount], reading: Reading) -> None:
    """For a later plan that is not allowed to read them."""
    were_inactive = set(rows.exclude(inactive_state="").values_list("account_id", flat=True))
    # One row at a time, so that two plans cannot deadlock.
    for account in reading.inactive.keys() | (were_inactive & reading.account_ids):
        state = reading.inactive.get(account, "")
        rows.filter(account_id=account).exclude(found_inactive_at__gt=reading.read_at).update(
            inactive_state=state, found_inactive_at=reading.read_at if state else None
        )


def _in_words(state: str) -> str:
    if state == NOT_A_MEMBER:
        return "not in the organisation"
    return f"not active ({state.lower().replace('_', ' ')})"
