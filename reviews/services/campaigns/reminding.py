"""Tells reviewers what waits for them, and a campaign's organizer how it goes."""

from datetime import timedelta
from uuid import uuid4

from django.db import transaction
from django.db.models import Count, QuerySet
from django.urls import reverse
from django.utils import timezone

from common.text import counted, some
from notifications.models import Message
from notifications.services import alerts, outbox
from reviews.models.campaign_choices import RowVerdict
from reviews.models.campaigns import Campaign, CampaignRow, clients_reviewed_by
from tenants.access.actor import Actor
from tenants.models import Client, User
from tenants.services import audit

NOTICE = timedelta(days=3)
ASSIGNED, DUE, OVERDUE = "review.assigned", "review.due", "review.overdue"
_SUBJECTS = {
    ASSIGNED: "You have access to review",
    DUE: "Your access review is due soon",
    OVERDUE: "Your access review is overdue",
}


def remind() -> None:
    running = Campaign.objects.filter(applied_at=None, client__status=Client.Status.ACTIVE)
    for pk in running.exclude(due_on=None).values_list("pk", flat=True):
        with transaction.atomic():
            if campaign := Campaign.objects.select_for_update(no_key=True).filter(pk=pk).first():
                _remind_of(campaign)


def _remind_of(campaign: Campaign) -> None:
    due_on, today = campaign.due_on, campaign.today
    if campaign.applied_at or not due_on or not _pending(campaign).exists():
        return
    if today > due_on:
        if _is_first_time(campaign, f"overdue {due_on}"):
            _tell_reviewers(campaign, OVERDUE, str(due_on))
            _tell_overdue(campaign)
        return
    is_near = today >= due_on - NOTICE and today > campaign.started_on
    if is_near and _is_first_time(campaign, f"due {due_on}"):
        _tell_reviewers(campaign, DUE, str(due_on))


def tell_assigned(campaign: Campaign, reviewer: User | None = None) -> None:
    _tell_reviewers(campaign, ASSIGNED, str(uuid4()), reviewer)


def tell_if_decided(campaign: Campaign) -> None:
    """The campaign must be locked."""
    if not _pending(campaign).exists() and _is_first_time(campaign, "decided"):
        audit.record(Actor(system="campaigns"), "campaign.all_decided", campaign)
        body = f"Every row of “{campaign}” is decided. Nothing is revoked until you apply it."
        tell_organizer(campaign, "campaign.all_decided", "A campaign is ready to apply", body)


def tell_organizer(campaign: Campaign, topic: str, subject: str, body: str) -> None:
    """The client's admins are told instead if the organizer can no longer act on it."""
    organizer = campaign.organizer
    if organizer and Actor(organizer).can("review.write", campaign):
        tell([organizer], campaign, topic, subject, body)
    else:
        tell(alerts.admins(campaign.client_id, "review.write"), campaign, topic, subject, body)


def tell(people: list[User], campaign: Campaign, topic: str, subject: str, body: str) -> None:
    path = _page(campaign)
    outbox.tell(
        people, campaign.client_id, topic, subject, body, path=path, permission="review.read"
    )


def withdraw_from_idle(campaign: Campaign) -> None:
    """Take its messages off the home pages of those for whom nothing waits."""
    busy = _pending(campaign).exclude(reviewer=None).values("reviewer")
    _shown(campaign, "review").exclude(user__in=busy).update(dismissed_at=timezone.now())


def withdraw_messages(campaign: Campaign) -> None:
    """For when it is applied or deleted."""
    _shown(campaign, "review", "change").update(dismissed_at=timezone.now())


def _shown(campaign: Campaign, *pages: str) -> QuerySet[Message]:
    paths = [_page(campaign, each) for each in pages]
    return Message.objects.filter(client=campaign.client_id, path__in=paths, dismissed_at=None)


def _page(campaign: Campaign, name: str = "change") -> str:
    return f"{reverse('admin:reviews_campaign_changelist')}{campaign.pk}/{name}/"


def _pending(campaign: Campaign) -> QuerySet[CampaignRow]:
    return campaign.rows.filter(decision=RowVerdict.PENDING).order_by()


def _is_first_time(campaign: Campaign, occasion: str) -> bool:
    if occasion in campaign.reminded:
        return False
    campaign.reminded.append(occasion)
    campaign.save(update_fields=["reminded"])
    return True


def _tell_reviewers(campaign: Campaign, topic: str, once: str, only: User | None = None) -> None:
    rows = _pending(campaign).filter(reviewer=only) if only else _pending(campaign)
    counts = dict(rows.values_list("reviewer").annotate(Count("id")))
    verb = "was" if campaign.is_overdue else "is"
    due = f" It {verb} due on {campaign.due_on}." if campaign.due_on else ""
    for person in User.objects.filter(pk__in=rows.values("reviewer")).select_related("client"):
        is_near = person.client_id == campaign.client_id or person.is_superuser
        if is_near or clients_reviewed_by(person.pk).filter(pk=campaign.client_id).exists():
            waiting = counted(counts[person.pk], "row")
            outbox.tell(
                [person],
                campaign.client_id,
                topic,
                _SUBJECTS[topic],
                f"“{campaign}” has {waiting} for you to keep or revoke.{due}",
                path=_page(campaign, "review"),
                once=f"{campaign.pk} {once}",
            )


def _tell_overdue(campaign: Campaign) -> None:
    pending = _pending(campaign)
    count = pending.count()
    late = pending.values_list("reviewer__email", flat=True).distinct()
    who = some(sorted(each or "rows with no reviewer" for each in late), 20)
    audit.record(
        Actor(system="campaigns"), "campaign.overdue", campaign, due_on=campaign.due_on, rows=count
    )
    body = (
        f"“{campaign}” was due on {campaign.due_on}, and has {counted(count, 'undecided row')}. "
        f"It waits for: {who}. Nothing is kept or revoked until someone decides."
    )
    tell_organizer(campaign, "campaign.overdue", "A campaign is overdue", body)
