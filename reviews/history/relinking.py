"""Tells where a span began or ended only because its IAM user was linked to someone else."""

from collections.abc import Sequence

from common.database.batches import batches
from reviews.models.campaigns import Source
from reviews.models.history import AccessSpan

_SAME_ACCESS = ("feed_id", "user_name", "level", "is_own_policies")
_BEGAN = "The access began earlier. Only the IAM user's link changed then."
_ENDED = "The access went on. Only the IAM user's link changed then."


def notes(spans: Sequence[AccessSpan]) -> tuple[dict[int, str], dict[int, str]]:
    """By the span's ID: what to say of its beginning, and what of its end."""
    own = [each for each in spans if each.feed.source == Source.IAM_USER]
    rows = AccessSpan.objects.filter(feed__in={each.feed_id for each in own})
    beginnings, ends = set(), set()
    for names in batches({each.user_name for each in own}):
        found = rows.filter(user_name__in=names)
        for first, gone, *access in found.values_list("first_seen_at", "gone_at", *_SAME_ACCESS):
            beginnings.add((first, *access))
            ends.add((gone, *access))
    began, ended = {}, {}
    for span in own:
        access = [getattr(span, name) for name in _SAME_ACCESS]
        if span.first_seen_at == span.gone_at:
            continue
        if (span.first_seen_at, *access) in ends:
            began[span.pk] = _BEGAN
        if (span.gone_at, *access) in beginnings:
            ended[span.pk] = _ENDED
    return began, ended
