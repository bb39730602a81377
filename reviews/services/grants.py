"""These were released under this module's name."""

from reviews.grants import Grant, actual, directories, mirrors
from reviews.services.revocations import revoke_grants as revoke

__all__ = ["Grant", "actual", "directories", "mirrors", "revoke"]
