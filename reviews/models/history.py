"""What was held when. These rows name accounts and people as text, and so outlive them."""

from django.db import models

from reviews.models.campaigns import Source
from tenants.models import AuditLog, Client, Record
from tenants.scope import Access


class AccessFeed(Record):
    """What is read as a whole: an account's IAM users or sheet, or an Identity Center instance."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+", db_index=False)
    source = models.CharField(max_length=20, choices=Source)
    # An account's ID, or an instance's ARN.
    key = models.CharField()
    # The account through which it was last read.
    reader = models.CharField(max_length=12)
    # The accounts that it speaks for.
    account_ids = models.JSONField(default=list)
    # Of readings in full.
    first_read_at = models.DateTimeField(null=True)
    last_read_at = models.DateTimeField(null=True)
    # The mirror's revision when the spans were last made equal to it.
    revision = models.UUIDField(null=True)

    access = Access("review")

    class Meta:
        verbose_name = "source of access history"
        verbose_name_plural = "sources of access history"
        constraints = [
            models.UniqueConstraint(fields=["client", "source", "key"], name="feed_is_unique")
        ]

    def __str__(self) -> str:
        return f"{self.get_source_display()} of {self.key}"


class ReadPeriod(Record):
    """A run of days on each of which a feed was read in full, or else met the same problem."""

    feed = models.ForeignKey(AccessFeed, models.CASCADE, related_name="periods", db_index=False)
    first_at = models.DateTimeField()
    last_at = models.DateTimeField()
    problem = models.TextField(blank=True)

    access = Access("review", client="feed__client")

    class Meta:
        verbose_name = "period of readings"
        verbose_name_plural = "periods of readings"
        indexes = [models.Index(fields=["feed", "last_at"], name="period_by_feed")]

    def __str__(self) -> str:
        return f"Readings from {self.first_at:%Y-%m-%d} to {self.last_at:%Y-%m-%d}"


class AccessSpan(Record):
    """One level, held in one way, without a break that any reading saw.

    It began between `absent_at` and `first_seen_at`. It ended between `last_seen_at` and
    `gone_at`.
    """

    feed = models.ForeignKey(AccessFeed, models.CASCADE, related_name="spans", db_index=False)
    account_id = models.CharField("account ID", max_length=12)
    email = models.CharField(blank=True)
    user_name = models.CharField()
    is_service_account = models.BooleanField(default=False)
    level = models.CharField(blank=True)
    # The Identity Center group that gave it.
    group = models.CharField(blank=True)
    # For an IAM user: this span is about the policies that it has outside any group.
    is_own_policies = models.BooleanField(default=False)
    # Empty if the first reading already had it.
    absent_at = models.DateTimeField(null=True)
    first_seen_at = models.DateTimeField()
    # Both are empty while it lasts, so that a reading that changes nothing writes to no span.
    last_seen_at = models.DateTimeField(null=True)
    gone_at = models.DateTimeField(null=True)

    access = Access("review", client="feed__client")

    class Meta:
        verbose_name = "record of past access"
        verbose_name_plural = "records of past access"
        indexes = [
            models.Index(fields=["feed", "gone_at", "account_id"], name="span_by_feed"),
            models.Index(fields=["account_id", "gone_at"], name="span_by_account"),
            models.Index(fields=["email"], name="span_by_email"),
        ]

    def __str__(self) -> str:
        return f"{self.email or self.user_name} in {self.account_id}"

    @property
    def level_name(self) -> str:
        return self.level or ("Own policies" if self.is_own_policies else "No level")

    @property
    def how(self) -> str:
        if self.feed.source == Source.IAM_USER:
            return f"IAM user {self.user_name}"
        who = "" if self.user_name.lower() == self.email else f", as {self.user_name}"
        through = f", through the group {self.group}" if self.group else ""
        return f"{self.feed.get_source_display()}{who}{through}"


class AuditMention(Record):
    """Says that an audit entry is about a person, so that their entries are found by index."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="+")
    # An address, or a login's ID, which stays when its address changes.
    person = models.CharField()
    entry = models.ForeignKey(
        AuditLog, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+"
    )
    timestamp = models.DateTimeField(db_index=True)

    access = Access("audit_log")

    class Meta:
        verbose_name = "mention in the audit log"
        verbose_name_plural = "mentions in the audit log"
        constraints = [models.UniqueConstraint(fields=["person", "entry"], name="mentioned_once")]

    def __str__(self) -> str:
        return f"Mention of {self.person}"
