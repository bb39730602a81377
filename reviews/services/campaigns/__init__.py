"""Review campaigns: start, assign, decide, apply, follow, export, remind and repeat."""

from reviews.services.campaigns.applying import (
    AT_PROVIDER,
    IN_AWS,
    apply,
    commands_for,
    obstacles,
)
from reviews.services.campaigns.confirming import follow, follow_all
from reviews.services.campaigns.counts import waiting_for, with_counts, with_row_counts
from reviews.services.campaigns.deciding import (
    accept_suggestions,
    assign,
    assign_rows,
    change_comment,
    decide,
    decide_rows,
    own_rows,
)
from reviews.services.campaigns.evidence import export, export_file, summary
from reviews.services.campaigns.outcomes import what_remains
from reviews.services.campaigns.reminding import remind, withdraw_messages
from reviews.services.campaigns.repeating import reschedule, start_due
from reviews.services.campaigns.rows import while_open
from reviews.services.campaigns.starting import start

__all__ = [
    "AT_PROVIDER",
    "IN_AWS",
    "accept_suggestions",
    "apply",
    "assign",
    "assign_rows",
    "change_comment",
    "commands_for",
    "decide",
    "decide_rows",
    "export",
    "export_file",
    "follow",
    "follow_all",
    "obstacles",
    "own_rows",
    "remind",
    "reschedule",
    "start",
    "start_due",
    "summary",
    "waiting_for",
    "what_remains",
    "while_open",
    "with_counts",
    "with_row_counts",
    "withdraw_messages",
]
