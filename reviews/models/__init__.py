from reviews.models.campaigns import Campaign, CampaignItem, Revocation
from reviews.models.findings import Finding, RefreshRequest, ReviewSettings, UserLink
from reviews.models.offboardings import Offboarding
from reviews.models.providers import ProviderAssignment, ProviderListing, ProviderSheet

__all__ = [
    "Campaign",
    "CampaignItem",
    "Finding",
    "Offboarding",
    "ProviderAssignment",
    "ProviderListing",
    "ProviderSheet",
    "RefreshRequest",
    "ReviewSettings",
    "Revocation",
    "UserLink",
]
