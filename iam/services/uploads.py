"""The files of one import, whether dumps, reports or collections, merged account by account."""

import uuid
from collections.abc import Iterable, Iterator
from datetime import datetime

from django.core.exceptions import ValidationError

from common.text import counted
from iam import hooks
from iam.collection import archive, gaps
from iam.collection.archive import Collected, Collection
from iam.models import PARTS, Store
from iam.services import aws_policies, mirrors
from iam.sync.files import TRUNCATED, Files
from tenants.access.actor import Actor


class Upload:
    def __init__(self, actor: Actor, files: Iterable[tuple[str, bytes]]) -> None:
        self._actor = actor
        self._collections: list[Collection] = []
        self._dumps = Files(self._without_collections(files))
        self.unpacked_size = sum(each.unpacked_size for each in self._collections)
        archive.check_unpacked_size(self.unpacked_size)
        self._collected: dict[str, Collection] = {}
        for collection in self._collections:
            for account_id in dict.fromkeys(collection.account_ids):
                if account_id in self._collected or account_id in self._dumps.snapshots:
                    raise ValidationError(
                        f"{account_id} is in {collection.name} and in another of these files. "
                        "Import them one at a time, the oldest first."
                    )
                self._collected[account_id] = collection
        self.account_ids = sorted([*self._dumps.snapshots, *self._collected])
        self._gaps: list[str] = []
        self._dates: list[datetime] = []

    def merge(self, client_id: uuid.UUID, account_id: str) -> mirrors.Merged:
        """In the same transaction, `mirrors.record` the result or roll it back."""
        if account_id in self._collected:
            return self._merge_collected(client_id, account_id)
        snapshot = self._dumps.snapshots[account_id]
        aws_policies.drop_copies(snapshot)
        is_paged = account_id in self._dumps.paged
        merged = mirrors.merge_in(client_id, snapshot, is_upload=True, is_paged=is_paged)
        self._gaps += [
            f"{PARTS[part]} of {account_id} may be incomplete, so none were removed. {problem}"
            for part, problem in snapshot.parts.items()
            if problem not in ("", TRUNCATED)
        ]
        return merged

    def notices(self) -> list[str]:
        """About the files, and the accounts that have been merged."""
        found = self._dumps.notices + self._gaps
        if self._dates:
            accounts = counted(len(self._dates), "account")
            found.insert(0, f"Collected on {min(self._dates):%Y-%m-%d %H:%M} UTC: {accounts}.")
        return found

    def _merge_collected(self, client_id: uuid.UUID, account_id: str) -> mirrors.Merged:
        collected = self._collected[account_id].read(account_id)
        self._dates.append(collected.at)
        if notice := self._store_servers(client_id, collected):
            self._gaps.append(f"{account_id}: {notice}")
        steps = []
        for snapshot in collected.snapshots.values():
            # As with a dump, what a file says of AWS's own policies reaches no other client.
            aws_policies.drop_copies(snapshot)
            snapshot.collected_at = collected.at
            steps.append(mirrors.merge_in(client_id, snapshot, is_upload=True, is_paged=False))
        # Only now, since merging finds out whether a doubtful part is unknown.
        self._gaps += [f"{account_id}: {line}" for line in gaps.describe(collected)]
        return steps[0]._replace(
            mirror=steps[-1].mirror,
            parts={part: why for step in steps for part, why in step.parts.items()},
            changes=[change for step in steps for change in step.changes],
            warnings=list(dict.fromkeys(each for step in steps for each in step.warnings)),
        )

    def _store_servers(self, client_id: uuid.UUID, collected: Collected) -> str:
        if not collected.servers:
            return ""
        account_id, at = collected.account_id, collected.at
        # An older file would mark the servers that were launched since as terminated.
        later = Store.objects.filter(client=client_id, account_id=account_id, read_at__gt=at)
        if later.exists():
            has_any = any(collected.servers.by_region.values())
            return "Its servers were left out, because it has been read since." if has_any else ""
        return hooks.SERVERS[0].store(self._actor, client_id, account_id, at, *collected.servers)

    def _without_collections(
        self, files: Iterable[tuple[str, bytes]]
    ) -> Iterator[tuple[str, bytes]]:
        for name, content in files:
            if archive.is_collection(content):
                self._collections.append(Collection(name, content))
            else:
                yield name, content
