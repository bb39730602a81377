"""Example Ltd's reviews of production: one that is finished, and one that is under way."""

from datetime import timedelta

from django.utils import timezone

from accountsite.livedemo.company import PRODUCTION, REVOKED, email, id_of
from accountsite.livedemo.setting_up import People
from reviews.models import Campaign
from reviews.services import campaigns
from tenants.access.actor import Actor


def start(people: People, name: str, repeats: bool = False) -> Campaign:
    return campaigns.start(
        Actor(people["ann"]),
        name,
        [id_of(each) for each in [*PRODUCTION, "Data"]],
        [people["ann"], people["ben"]],
        people["ann"].client,
        due_on=timezone.localdate() + timedelta(14),
        repeats=repeats,
        reviewer_rule="manager",
        include_roles=True,
    )


def finish(people: People, campaign: Campaign) -> None:
    """Its reviewers keep all but one row, and Ann applies it."""
    revoked = {"email": email(REVOKED.person), "account_id": id_of(REVOKED.account)}
    reviewers = set(campaign.rows.values_list("reviewer", flat=True))
    for person in people.values():
        if person.pk in reviewers:
            actor, theirs = Actor(person), campaign.rows.filter(reviewer=person)
            if (kept := theirs.exclude(**revoked)).exists():
                campaigns.decide_rows(actor, campaign, kept, "keep")
            if (going := theirs.filter(**revoked)).exists():
                campaigns.decide_rows(actor, campaign, going, "revoke", "That project is over.")
    campaigns.apply(Actor(people["ann"]), campaign)
