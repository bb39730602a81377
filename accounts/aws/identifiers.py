"""A released migration imports these from here."""

from accounts.identifiers import validate_region, validate_role_name

__all__ = ["validate_region", "validate_role_name"]
