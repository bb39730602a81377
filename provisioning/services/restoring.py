"""A backup knows nothing of what was decided after it, so it must not change AWS by itself."""

from django.utils import timezone

from provisioning.models import Assignment, Change, Plan, ProvisionedAccount

_STOPPED = "A backup was restored before this had ended. Make a new plan."


def stop_stale_work() -> bool:
    """Call it in the restore's transaction. Returns whether any account is provisioned."""
    now = timezone.now()
    why = {"detail": _STOPPED, "situation": Change.Situation.OTHER}
    ended = {**why, "due_at": None, "ended_at": now, "updated_at": now}
    Change.objects.filter(state=Change.State.SENT).update(state=Change.State.FAILED, **ended)
    Change.objects.filter(state=Change.State.PLANNED).update(state=Change.State.SKIPPED, **ended)
    for plan in Plan.objects.filter(status__in=Plan.UNFINISHED, applied_at__isnull=False):
        plan.detail = _STOPPED
        plan.set_status(Plan.Status.FAILED)
        plan.save()
    Assignment.objects.exclude(ownership=Assignment.Ownership.NOT_OURS).update(followed_since=now)
    return ProvisionedAccount.objects.exists()
