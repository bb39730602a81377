from django.core.exceptions import ValidationError

from reviews.models import Campaign, PeopleDirectory, UserLink
from reviews.services import campaigns, directory_people
from tenants.rules.base import AccessRules
from tenants.services import audit
from tenants.services.records import Change, Rules, rules_for

KEPT = "This campaign has been applied, and is kept as evidence."


@rules_for(Campaign)
class CampaignRules(Rules[Campaign]):
    def check(self, change: Change[Campaign]) -> None:
        change.action = f"campaign.{change.verb}"
        if change.row.applied_at:
            raise ValidationError(KEPT)

    def write(self, change: Change[Campaign]) -> None:
        if not change.after:
            campaigns.withdraw_messages(change.row)
        super().write(change)


@rules_for(UserLink)
class LinkRules(Rules[UserLink]):
    def prepare(self, change: Change[UserLink]) -> None:
        change.row.describe_user()
        if not change.row.reference:
            raise ValidationError({"user": "This field is required."})


@rules_for(PeopleDirectory)
class DirectoryRules(AccessRules[PeopleDirectory]):
    def authorize(self, change: Change[PeopleDirectory]) -> None:
        super().authorize(change)
        # The system will show the directory's users, and disable people whatever their roles.
        for code in ("iam.read", "role_assignment.write", "review.write"):
            change.actor.require(code, change.row)

    def write(self, change: Change[PeopleDirectory]) -> None:
        change.action, change.severity = f"directory.{change.verb}", audit.WARNING
        super().write(change)
        directory_people.request(change.row.client_id)
