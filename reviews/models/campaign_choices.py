from django.db import models


class ReviewerRule(models.TextChoices):
    NAMED = "named", "The named reviewers"
    MANAGER = "manager", "Each person's manager"
    OWNER = "owner", "Each account's owner"


class RowKind(models.TextChoices):
    PERSON = "person"
    USER = "user", "User linked to nobody"
    GROUP = "group"
    ROLE = "role"


class RowVerdict(models.TextChoices):
    PENDING = "pending"
    KEEP = "keep"
    REVOKE = "revoke"
    MIXED = "mixed", "Partly revoke"


class Usage(models.TextChoices):
    USED = "used"
    UNUSED = "unused", "Not used lately"
    UNKNOWN = "unknown", "Not known"


class Novelty(models.TextChoices):
    FIRST = "first", "First review"
    NEW = "new"
    NEW_LEVEL = "new_level", "New level"
    UNCHANGED = "unchanged"


class Suggestion(models.TextChoices):
    KEEP = "keep"
    REVOKE = "revoke"
    LOOK = "look", "Look closer"


class Confirmation(models.TextChoices):
    """What became of a revocation. The worst come first."""

    RETURNED = "returned", "Has come back"
    STILL_THERE = "still_there", "Still there"
    UNKNOWN = "unknown", "Not known"
    CONFIRMED = "confirmed", "Confirmed gone"
    DONE_HERE = "done_here", "Removed in Accountsite"
