from reviews.models.campaigns import Campaign, CampaignItem, Revocation
from reviews.models.findings import Finding, RefreshRequest, ReviewSettings, UserLink
from reviews.models.offboardings import Offboarding

__all__ = [
    "Campaign",
    "CampaignItem",
    "Finding",
    "Offboarding",
    "RefreshRequest",
    "ReviewSettings",
    "Revocation",
    "UserLink",
]
