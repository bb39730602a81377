from reviews.models.campaigns import Campaign, CampaignItem, Revocation
from reviews.models.findings import Finding, RefreshRequest, ReviewSettings, UserLink

__all__ = [
    "Campaign",
    "CampaignItem",
    "Finding",
    "RefreshRequest",
    "ReviewSettings",
    "Revocation",
    "UserLink",
]
