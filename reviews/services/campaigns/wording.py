"""Words for a row that its card and the evidence share."""

from collections import Counter

from reviews.models.campaign_choices import RowVerdict
from reviews.models.campaigns import CampaignRow, Source

DECISIONS = {**dict(RowVerdict.choices), "pending": "Undecided"}


def distinct_findings(row: CampaignRow) -> list[dict[str, str]]:
    """The gravest of each title, with a count if there are several."""
    counts = Counter(each["title"] for each in row.findings)
    first = {each["title"]: each for each in reversed(row.findings)}
    return [
        {**first[title], "title": f"{title} ({count})" if count > 1 else title}
        for title, count in counts.items()
    ]


def through_groups(row: CampaignRow) -> list[str]:
    held = (each for each in row.items.all() if each.group and each.source != Source.GROUP_MAPPING)
    return sorted({f"{each.level} comes through the group {each.group}." for each in held})
