"""What a reviewer sends from their screen, and carrying it out."""

from collections import defaultdict
from collections.abc import Iterator
from uuid import UUID

from django import forms
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.http import QueryDict

from common.text import counted, some, storable
from reviews.models import Campaign
from reviews.models.campaigns import CampaignRow
from reviews.services import campaigns
from tenants.access.actor import Actor
from tenants.admin.forms import PersonField
from tenants.models import User

_DONE = {
    "keep": "Kept",
    "revoke": "Marked to revoke",
    "accept": "Decided as suggested",
    "assign": "Assigned",
    "save": "Comment saved",
}
_COMMENT = forms.CharField(
    required=False,
    max_length=2000,
    error_messages={"max_length": "A comment can have up to 2,000 characters."},
)
# When the page was made.
_OPENED = forms.DateTimeField(required=False, error_messages={"invalid": "Reload the page."})


def typed_comments(sent: QueryDict) -> dict[str, str]:
    """The comment boxes of the rows, by the row's ID."""
    boxes = (name for name in sent if name.startswith("comment-"))
    return {name.removeprefix("comment-"): storable(sent[name]) for name in boxes}


def _what_was_decided(row: CampaignRow) -> str:
    choice = f"chose to {row.decision}" if row.decision in ("keep", "revoke") else "decided on"
    comment = f" (“{row.comment}”)" if row.comment else ""
    return f"{row.decided_by} {choice} {row.subject}{comment}"


class Choice:
    """A button of one row, or one for the ticked rows or for all that are undecided."""

    def __init__(self, actor: Actor, campaign: Campaign, sent: QueryDict) -> None:
        self.actor, self.campaign, self.sent = actor, campaign, sent
        pressed = next((name for name in ("keep", "revoke", "save") if name in sent), "")
        self.is_single = bool(pressed)
        self.action = pressed or sent.get("do", "")
        self.is_for_all = not pressed and "undecided" in sent
        self.ids = [str(sent[pressed])] if pressed else sent.getlist("rows")

    def rows(self, shown: QuerySet[CampaignRow]) -> QuerySet[CampaignRow]:
        """Raises ValidationError if they are no longer what the page showed."""
        if self.campaign.applied_at:
            raise ValidationError("This campaign has been applied, and can no longer change.")
        if self.action not in _DONE or (self.action == "save" and not self.is_single):
            raise ValidationError("Press Keep or Revoke.")
        return self._undecided(shown) if self.is_for_all else self._ticked()

    def _undecided(self, shown: QuerySet[CampaignRow]) -> QuerySet[CampaignRow]:
        rows = shown.filter(decision="pending").order_by()
        if str(count := rows.count()) != self.sent["undecided"]:
            raise ValidationError(
                f"The list changed after you opened it, and now has {count:,} undecided. "
                "Look through it, then choose again."
            )
        if self.action == "assign":
            return rows
        return rows.exclude(pk__in=campaigns.own_rows(self.actor, self.campaign))

    def _ticked(self) -> QuerySet[CampaignRow]:
        try:
            ids = {UUID(each) for each in self.ids}
        except ValueError:
            raise ValidationError("The form named a row that does not exist.") from None
        if not ids:
            raise ValidationError("Tick at least one row first.")
        rows = self.actor.visible(CampaignRow).filter(campaign=self.campaign, pk__in=ids)
        if gone := len(ids) - rows.count():
            raise ValidationError(
                f"{counted(gone, 'row')} went to another reviewer after you opened the page."
            )
        return rows

    @transaction.atomic
    def carry_out(self, rows: QuerySet[CampaignRow]) -> str:
        """All or none. Returns what to tell the reviewer."""
        chosen = rows.count()
        if self.action in ("keep", "revoke"):
            self._refuse_to_overrule_unseen(rows)
        if self.action == "assign":
            count = campaigns.assign_rows(self.actor, self.campaign, rows, self._reviewer())
        elif self.action == "save":
            count, row = 1, rows.get()
            comment = _COMMENT.clean(typed_comments(self.sent).get(str(row.pk), row.comment))
            campaigns.change_comment(self.actor, self.campaign, row, comment)
        else:
            count = sum(self._decide(some, text) for some, text in self._by_comment(rows))
        if self.is_single:
            return f"{_DONE[self.action]}: {rows.get().subject}."
        done = f"{_DONE[self.action]}: {counted(count, 'row')}."
        if count < chosen:
            done += f" Left, as already decided or with no clear suggestion: {chosen - count:,}."
        return done

    def _refuse_to_overrule_unseen(self, rows: QuerySet[CampaignRow]) -> None:
        if not (opened := _OPENED.clean(self.sent.get("opened"))):
            return
        campaigns.while_open(self.campaign)
        newer = rows.filter(decided_at__gt=opened).exclude(decided_by=self.actor.person.email)
        if told := [_what_was_decided(row) for row in newer]:
            raise ValidationError(
                f"After you opened the page, {some(told)}. Choose again to overrule that."
            )

    def _reviewer(self) -> User:
        missing = {"required": "Type the new reviewer's address."}
        field = PersonField(self.actor.visible(User), error_messages=missing)
        return field.clean(self.sent.get("reviewer"))

    def _decide(self, rows: QuerySet[CampaignRow], comment: str) -> int:
        comment = _COMMENT.clean(comment)
        if self.action == "accept":
            return campaigns.accept_suggestions(self.actor, self.campaign, rows, comment)
        return campaigns.decide_rows(self.actor, self.campaign, rows, self.action, comment)

    def _by_comment(self, rows: QuerySet[CampaignRow]) -> Iterator[tuple[QuerySet, str]]:
        """A comment that was typed on a row comes before the one for all of them."""
        shared = "" if self.is_single else str(self.sent.get("comment", ""))
        typed, groups = typed_comments(self.sent), defaultdict(list)
        for pk, comment, author in rows.values_list("pk", "comment", "decided_by"):
            stored = comment if author == self.actor.person.email else ""
            own = typed.get(str(pk), stored)
            if own and (own != stored or not shared):
                groups[own].append(pk)
        for text, ids in groups.items():
            yield rows.filter(pk__in=ids), text
        others = rows.exclude(pk__in=[pk for ids in groups.values() for pk in ids])
        if others.exists():
            yield others, shared
