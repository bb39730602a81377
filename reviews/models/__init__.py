from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Revocation
from reviews.models.directories import DirectoryPerson, PeopleDirectory
from reviews.models.findings import Finding, RefreshRequest, ReviewSettings, UserLink
from reviews.models.history import AccessFeed, AccessSpan, AuditMention, ReadPeriod
from reviews.models.matrix import MatrixAccount, MatrixCell
from reviews.models.offboardings import Offboarding
from reviews.models.providers import ProviderAssignment, ProviderListing, ProviderSheet
from reviews.models.trends import FindingCount

__all__ = [
    "AccessFeed",
    "AccessSpan",
    "AuditMention",
    "Campaign",
    "CampaignItem",
    "CampaignRow",
    "DirectoryPerson",
    "Finding",
    "FindingCount",
    "MatrixAccount",
    "MatrixCell",
    "Offboarding",
    "PeopleDirectory",
    "ProviderAssignment",
    "ProviderListing",
    "ProviderSheet",
    "ReadPeriod",
    "RefreshRequest",
    "ReviewSettings",
    "Revocation",
    "UserLink",
]
