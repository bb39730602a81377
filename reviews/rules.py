from django.core.exceptions import ValidationError

from reviews.models import Campaign, UserLink
from tenants.services.records import Change, Rules, rules_for

KEPT = "This campaign has been applied, and is kept as evidence."


@rules_for(Campaign)
class CampaignRules(Rules[Campaign]):
    def check(self, change: Change[Campaign]) -> None:
        change.action = f"campaign.{change.verb}"
        if change.row.applied_at:
            raise ValidationError(KEPT)


@rules_for(UserLink)
class LinkRules(Rules[UserLink]):
    def prepare(self, change: Change[UserLink]) -> None:
        change.row.describe_user()
        if not change.row.reference:
            raise ValidationError({"user": "This field is required."})
