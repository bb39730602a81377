"""What people call their accounts. Two clients may each have their own name for one account."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Self
from uuid import UUID

from django.db.models import Q

from accounts import hooks
from accounts.models import AwsAccount
from common.text import printable
from tenants.access.actor import Actor

# An account ID that is not part of an ARN, an address, a path or a command's option.
BARE_ID = re.compile(r"(?<![\w:/=@.\"'-])\d{12}(?![\w/@\"-]|[:.]\S)")
# In a line for a shell: quoted text, or else an account ID that is a word by itself.
_QUOTED_OR_ID = re.compile(r"""'[^']*'|"[^"]*"|(?<= )\d{12}(?=[ ,]|$)""")


class AccountNames:
    """An account's registered name, or else its organisation's for it, or else its alias.

    All are read on first use, in two queries, so make one for each request or job.
    """

    def __init__(self, client_ids: Iterable[UUID] | None, first: UUID | None = None) -> None:
        """None is every client. `first` is asked first when a caller names no client."""
        self._clients = Q() if client_ids is None else Q(client__in=list(client_ids))
        self._first = first

    @classmethod
    def for_client(cls, client_id: UUID) -> Self:
        return cls([client_id])

    @classmethod
    def for_reader(cls, actor: Actor) -> Self:
        """Covers their own client even if they have no role, so ask only about IDs they may see."""
        own = actor.user.client_id if actor.user else None
        if actor.is_operator:
            return cls(None, own)
        return cls(filter(None, {own, *(grant.client for grant in actor.grants)}), own)

    def of(self, account_id: str, client_id: UUID | None = None) -> str:
        """Empty if it has no name."""
        return self.by_id(client_id).get(account_id, "")

    def label(self, account_id: str, client_id: UUID | None = None) -> str:
        """As "Production (111122223333)", or the ID alone."""
        name = self.of(account_id, client_id)
        return f"{name} ({account_id})" if name else account_id

    def in_text(self, text: str, client_id: UUID | None = None) -> str:
        """The sentence, with a label in place of each bare ID that has a name."""
        written = ""
        for words, account_id in reversed(self.split(text, client_id)):
            if account_id and written.startswith(" ("):
                written = f"{self.of(account_id, client_id)} {account_id}{written}"
            elif account_id:
                written = self.label(account_id, client_id) + written
            written = words + written
        return written

    def in_comment(self, line: str, client_id: UUID | None = None) -> str:
        """Names the accounts in a shell comment. A command stays as it is, even commented out."""
        if not line.startswith("#") or line.startswith("# aws "):
            return line

        def named(match: re.Match[str]) -> str:
            if not self.of(match[0], client_id):
                return match[0]
            # Quoted, because zsh runs a pasted comment.
            return shlex.quote(printable(self.label(match[0], client_id)))

        return _QUOTED_OR_ID.sub(named, line)

    def split(self, text: str, client_id: UUID | None = None) -> list[tuple[str, str]]:
        """The text as pairs: some words, then an ID to label. The last pair has no ID."""
        pairs, done = [], 0
        for match in BARE_ID.finditer(text):
            name, words = self.of(match[0], client_id), text[done : match.start()]
            if name and not words.endswith(f"{name} ("):
                pairs.append((self._without_name(words, match[0], client_id), match[0]))
                done = match.end()
        return [*pairs, (text[done:], "")]

    def by_id(self, client_id: UUID | None = None) -> dict[str, str]:
        return self._by_client.get(client_id, {}) if client_id else self._of_any_client

    def matching(self, word: str, field: str = "account_id", client: str = "client") -> Q:
        """The rows whose account has this word in its name. The arguments are paths from a row."""
        found = Q(pk__in=[])
        for client_id, ids in self._having(word):
            found |= Q(**{client: client_id, f"{field}__in": ids})
        return found

    def mentioned(self, word: str, field: str, client: str = "client") -> Q:
        """As `matching`, for a field that holds IDs among other text."""
        found = Q(pk__in=[])
        for client_id, ids in self._having(word):
            found |= Q(**{client: client_id, f"{field}__regex": "|".join(map(re.escape, ids))})
        return found

    def _having(self, word: str) -> Iterator[tuple[UUID, list[str]]]:
        word = word.casefold()
        for client_id, names in self._by_client.items():
            if ids := [pk for pk, name in names.items() if word in name.casefold()]:
                yield client_id, ids

    def _without_name(self, words: str, account_id: str, client_id: UUID | None) -> str:
        """A sentence may give one of the account's names, such as its alias, before its ID."""
        for each in [client_id] if client_id else self._all:
            for name in self._all.get(each, {}).get(account_id, []):
                if f" {words}".endswith(f" {name} "):
                    return words.removesuffix(f"{name} ")
        return words

    @cached_property
    def _all(self) -> dict[UUID, dict[str, list[str]]]:
        """Every name of each account, with the best one last."""
        found: dict[UUID, dict[str, list[str]]] = defaultdict(dict)
        others = [row for source in hooks.OTHER_NAMES for row in source(self._clients)]
        accounts = AwsAccount.objects.filter(self._clients).order_by()
        registered = list(accounts.values_list("client", "account_id", "account_name", "alias"))
        aliases = [(client, pk, alias) for client, pk, _, alias in registered]
        names = [(client, pk, name) for client, pk, name, _ in registered]
        for client_id, account_id, name in [*aliases, *others, *names]:
            # An account that was registered from a list of IDs has its ID for a name.
            if name and name != account_id:
                found[client_id].setdefault(account_id, []).append(" ".join(name.split()))
        return dict(found)

    @cached_property
    def _by_client(self) -> dict[UUID, dict[str, str]]:
        return {
            client_id: {pk: names[-1] for pk, names in accounts.items()}
            for client_id, accounts in self._all.items()
        }

    @cached_property
    def _of_any_client(self) -> dict[str, str]:
        in_order = sorted(self._by_client, key=lambda pk: (pk == self._first, pk))
        return {pk: name for each in in_order for pk, name in self._by_client[each].items()}


def without_name(typed: str) -> str:
    """The ID, if this is pasted from a page: "Payments (111122223333)". Otherwise all of it."""
    labelled = re.search(r"\(([0-9]{12})\)$", typed)
    return labelled[1] if labelled else typed
