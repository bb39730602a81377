"""Caches stores in the form that the evaluator takes. Each is loaded again when it changes."""

import threading
import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple
from uuid import UUID

from cachetools import Cache, LRUCache

from common.caching.garbage import collector_paused
from iam.evaluator.reach import RoleGraph
from iam.models import Store
from iam.services import aws_policies, subjects
from iam.services.subjects import StoredAccount

# 100 accounts with 50,000 principals and 24,000 policies are estimated at 570 MB.
_MOST_BYTES = 768 << 20


class _Kept(NamedTuple):
    version: Hashable
    account: StoredAccount


_lock = threading.Lock()
_accounts: LRUCache[UUID, _Kept] = LRUCache(_MOST_BYTES, lambda kept: 2000 + kept.account.own_bytes)
# Each graph limits its own memory, and is cached only while all its accounts are.
_graphs: LRUCache[tuple[StoredAccount, ...], RoleGraph] = LRUCache(8)


def apart(stores: Iterable[Store]) -> list[list[Store]]:
    """The stores among which roles can be assumed: those of one client, mode and partition.

    A native store gives no access to a real account, and no client's data affects another's.
    """
    found = defaultdict(list)
    for each in stores:
        found[each.client_id, each.mode, each.partition].append(each)
    return list(found.values())


def accounts_of(stores: Sequence[Store]) -> dict[Store, StoredAccount]:
    shared = aws_policies.revision()
    readers = subjects.organizations({each.client_id for each in stores})
    found, has_loaded = {}, False
    try:
        for store in stores:
            reader = readers.get((store.client_id, store.account_id))
            version = store.revision, shared, reader and reader.revision
            with _lock:
                kept = _accounts.get(store.pk)
                if kept is None or kept.version != version or time.time() > kept.account.expires_at:
                    kept, has_loaded = _Kept(version, _load_whole(store, reader)), True
                    _keep(store, kept)
            found[store] = kept.account
    finally:
        if has_loaded:
            with _lock:
                _trim()
    return found


def role_graph_of(accounts: dict[Store, StoredAccount]) -> RoleGraph:
    loaded = tuple(accounts.values())
    with _lock:
        if (graph := _graphs.get(loaded)) is None:
            graph = RoleGraph(loaded)
            if _kept_accounts().issuperset(loaded):
                _graphs[loaded] = graph
        return graph


def holds(accounts: Iterable[StoredAccount]) -> bool:
    with _lock:
        return _kept_accounts().issuperset(accounts)


def _keep(store: Store, kept: _Kept) -> None:
    _accounts.pop(store.pk, None)
    if _accounts.getsizeof(kept) + sum(kept.account.document_bytes.values()) <= _accounts.maxsize:
        _accounts[store.pk] = kept


def _kept_accounts() -> set[StoredAccount]:
    # Read through the base class: LRUCache would mark every account as recently used.
    return {Cache.__getitem__(_accounts, pk).account for pk in _accounts}


def _trim() -> None:
    """Make room for the parsed policies, each counted once however many accounts share it."""
    while True:
        kept = _kept_accounts()
        sizes = {document: n for each in kept for document, n in each.document_bytes.items()}
        if _accounts.currsize + sum(sizes.values()) <= _accounts.maxsize:
            break
        _accounts.popitem()
    for loaded in [each for each in _graphs if not kept.issuperset(each)]:
        del _graphs[loaded]


@collector_paused()
def _load_whole(store: Store, reader: Store | None) -> StoredAccount:
    """Loading takes several queries. If a write lands between them, it begins again."""
    revisions = Store.objects.filter(pk=store.pk).values_list("revision", flat=True)
    after = store.revision
    for _ in range(5):
        before, account = after, subjects.load(store, reader)
        if (after := revisions.first() or before) == before:
            break
    return account
