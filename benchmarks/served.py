"""Times an upload as its sender sees it: over HTTP, against a running `serve`."""

import contextlib
import time
from pathlib import Path
from typing import Any

from benchmarks.harness import mapping_row, peak_kb, serving

# Enough rows to be left to the worker.
_WARM_UP = "".join(",".join(mapping_row(n)) + "\n" for n in range(5100)).encode()
_ASK_EVERY_SECONDS = 0.05


def upload(postgres: str | None, path: Path, mappings: int, **options: str) -> dict[str, Any]:
    """From sending the file to a new server until its record says that it is stored."""
    with serving(postgres) as server:
        api, memory = server.api(), _WorkerMemory(server.process.pid)
        # A preview shows that the worker has started. It then goes idle, as it usually is.
        _send(api, _WARM_UP, {"dry_run": "true"}, memory)
        time.sleep(3)
        content, began = path.read_bytes(), time.perf_counter()
        record = _send(api, content, options, memory)
        took = time.perf_counter() - began
        stored = api("GET", "mappings/").json()["count"]
    if (record["created"], stored) != (mappings, mappings):
        raise RuntimeError(f"{stored:,} of {mappings:,} mappings were stored. {record['detail']}")
    return {"seconds": took, "peak_mb": memory.peak_mb}


def _send(api: Any, content: bytes, options: dict[str, str], memory: "_WorkerMemory") -> Any:
    record = api("POST", "mapping-uploads/", files={"file": content}, data=options).json()
    while record["status"] not in ("done", "failed"):
        time.sleep(_ASK_EVERY_SECONDS)
        record = api("GET", f"mapping-uploads/{record['id']}/").json()
        memory.look()
    return record


class _WorkerMemory:
    """The worker's peak resident memory plus that of the sheet reader that it starts."""

    def __init__(self, server: int) -> None:
        self.server = str(server)
        self.worker_kb = self.reader_kb = 0

    @property
    def peak_mb(self) -> float:
        return (self.worker_kb + self.reader_kb) / 1024

    def look(self) -> None:
        # A thread or a process may end while it is being looked at.
        with contextlib.suppress(OSError):
            for worker in _children(self.server, b"run_huey"):
                self.worker_kb = max(self.worker_kb, peak_kb(worker))
                for reader in _children(worker, b"common.sheets"):
                    self.reader_kb = max(self.reader_kb, peak_kb(reader))


def _children(pid: str, running: bytes) -> list[str]:
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for each in lists for child in each.read_text().split()]
    return [child for child in children if running in Path(f"/proc/{child}/cmdline").read_bytes()]
