"""Opens a file in a process of its own, so that no file can take down or stall the caller."""

import contextlib
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast

from django.conf import settings

from common.sheets.formats import process
from common.sheets.formats.base import DAMAGED, Row, SheetError
from common.sheets.formats.remarks import Remarks


class TooSlow(SheetError):
    pass


class Workbook:
    def __init__(self, child: subprocess.Popen[bytes], timed_out: threading.Event) -> None:
        self._requests = cast(IO[bytes], child.stdin)
        self._answers = cast(IO[bytes], child.stdout)
        self._timed_out = timed_out
        self.sheets: list[tuple[str, bool]]
        self.from_1904: bool
        self.sheets, self.from_1904 = self._receive()
        # By sheet. They cover every row that `batches` has given so far.
        self.remarks: dict[int, Remarks] = defaultdict(Remarks)

    def count(self, sheet: int) -> int:
        self._send("count", sheet, None)
        return self._receive()

    def batches(self, sheet: int, limit: int | None = None) -> Iterator[list[Row]]:
        """A sheet's rows. Read them to the end before asking for anything else."""
        self._send("rows", sheet, limit)
        while True:
            batch, remarks = self._receive()
            self.remarks[sheet].add(*remarks)
            if not batch:
                return
            yield batch

    def _send(self, *request: object) -> None:
        # If the process has died, the next answer says why.
        with contextlib.suppress(BrokenPipeError):
            process.send(self._requests, request)

    def _receive(self) -> Any:
        try:
            refusal, answer = process.receive(self._answers)
        except (EOFError, ValueError):
            if self._timed_out.is_set():
                raise TooSlow(
                    f"The file took over {settings.UPLOAD_READ_SECONDS} seconds to read. "
                    "Remove unused sheets and columns, or save it as CSV."
                ) from None
            raise SheetError(DAMAGED) from None
        if refusal:
            raise SheetError(refusal)
        return answer


@contextlib.contextmanager
def open_workbook(path: Path, seconds: int) -> Iterator[Workbook]:
    limits = settings.UPLOAD_MAX_UNPACKED_MB, settings.UPLOAD_READ_MEMORY_MB, seconds
    child = subprocess.Popen(
        [sys.executable, "-m", process.__name__, str(path.resolve()), *map(str, limits)],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    timed_out = threading.Event()

    def stop() -> None:
        timed_out.set()
        child.kill()

    watchdog = threading.Timer(seconds, stop)
    watchdog.daemon = True
    watchdog.start()
    try:
        yield Workbook(child, timed_out)
    finally:
        watchdog.cancel()
        child.kill()
        with contextlib.suppress(BrokenPipeError):
            child.communicate()
