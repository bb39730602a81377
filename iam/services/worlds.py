"""Keeps evaluated stores in this process, each under the revisions that it was made from."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from iam.evaluator.reach import World
from iam.models import Store
from iam.services import aws_policies, subjects
from iam.services.subjects import StoredAccount

T = TypeVar("T")


class _Cache:
    def __init__(self, size: int) -> None:
        self.size, self.lock = size, threading.Lock()
        self.entries: OrderedDict[Hashable, tuple[Hashable, Any]] = OrderedDict()

    def get(self, name: Hashable, version: Hashable, make: Callable[[], T]) -> T:
        with self.lock:
            entry = self.entries.pop(name, None)
            if entry is None or entry[0] != version:
                entry = version, make()
            self.entries[name] = entry
            while len(self.entries) > self.size:
                self.entries.popitem(last=False)
            return entry[1]


_accounts, _worlds = _Cache(2000), _Cache(8)


def accounts_of(stores: Sequence[Store]) -> dict[Store, StoredAccount]:
    shared = aws_policies.revision()
    readers = subjects.organizations({each.client_id for each in stores})

    def account(store: Store) -> StoredAccount:
        reader = readers.get((store.client_id, store.account_id))
        version = store.revision, shared, reader and reader.revision
        return _accounts.get(store.pk, version, lambda: _load_whole(store, reader))

    return {store: account(store) for store in stores}


def world_of(accounts: dict[Store, StoredAccount]) -> World:
    loaded = tuple(accounts.values())
    return _worlds.get(tuple(each.pk for each in accounts), loaded, lambda: World(loaded))


def _load_whole(store: Store, reader: Store | None) -> StoredAccount:
    """Loading takes several queries. If a write lands between them, it begins again."""
    revisions = Store.objects.filter(pk=store.pk).values_list("revision", flat=True)
    after = store.revision
    for _ in range(5):
        before, account = after, subjects.load(store, reader)
        if (after := revisions.first() or before) == before:
            break
    return account
