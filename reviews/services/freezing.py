"""A released name, kept for programs that import it. The code is in `campaign_grants`."""

from reviews.services.campaign_grants import grants_to_review as freeze

__all__ = ["freeze"]
