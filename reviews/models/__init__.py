from reviews.models import history, matrix, trends  # noqa: F401
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Revocation
from reviews.models.directories import DirectoryPerson, PeopleDirectory
from reviews.models.findings import Finding, RefreshRequest, ReviewSettings, UserLink
from reviews.models.offboardings import Offboarding
from reviews.models.providers import ProviderAssignment, ProviderListing, ProviderSheet

__all__ = [
    "Campaign",
    "CampaignItem",
    "CampaignRow",
    "DirectoryPerson",
    "Finding",
    "Offboarding",
    "PeopleDirectory",
    "ProviderAssignment",
    "ProviderListing",
    "ProviderSheet",
    "RefreshRequest",
    "ReviewSettings",
    "Revocation",
    "UserLink",
]
