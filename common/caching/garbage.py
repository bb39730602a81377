"""Keeps Python's cycle collector out of work that builds many long-lived objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Otherwise it goes through all of them again and again as they grow, and frees nothing.

    This holds for every thread, so keep it short in the worker: each sync that ends meanwhile
    leaves its boto3 clients behind, which only the collector can free.
    """
    # Only whoever finds it running stops it: two threads could otherwise leave it stopped for good.
    if was_running := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
