"""The reading process: answers a Workbook's requests, within a memory and a CPU limit."""

import contextlib
import gc
import marshal
import resource
import sys
from itertools import islice
from pathlib import Path
from typing import IO, Any

from common.sheets.formats.base import DAMAGED, SheetError
from common.sheets.formats.detect import MB, open_reader
from common.sheets.formats.remarks import Remarks
from common.sheets.formats.unsplit import split_again

_BATCH_ROWS = 2000
# Bounds what the receiving process holds at once, whatever is in the cells.
_LARGEST_MESSAGE = 32 * MB
TOO_BIG = (
    "The file needs too much memory to read. Remove unused sheets and columns, or save it as CSV."
)


def send(pipe: IO[bytes], message: Any) -> None:
    content = marshal.dumps(message)
    if len(content) > _LARGEST_MESSAGE:
        raise MemoryError
    pipe.write(len(content).to_bytes(4) + content)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """The next message. Raises EOFError if the other side has gone."""
    return marshal.loads(pipe.read(int.from_bytes(pipe.read(4))))


def _answer(path: Path, max_unpacked_mb: int, requests: IO[bytes], answers: IO[bytes]) -> None:
    reader = open_reader(path, max_unpacked_mb)
    send(answers, (None, (reader.sheets, reader.from_1904)))
    while True:
        request, sheet, limit = receive(requests)
        if request == "count":
            send(answers, (None, reader.count(sheet)))
            continue
        remarks = Remarks()
        rows = islice(split_again(reader.rows(sheet, remarks), remarks), limit)
        while batch := list(islice(rows, _BATCH_ROWS)):
            send(answers, (None, (batch, remarks.take())))
        send(answers, (None, ([], remarks.take())))


def main(path: str, max_unpacked_mb: str, memory_mb: str, seconds: str) -> None:
    for kind, limit in [
        (resource.RLIMIT_AS, int(memory_mb) * MB),
        (resource.RLIMIT_CPU, int(seconds) + 1),
        (resource.RLIMIT_CORE, 0),
    ]:
        # macOS refuses a memory limit.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, limit))
    # Reading creates almost no reference cycles, so the garbage collector would only waste time.
    gc.disable()
    try:
        _answer(Path(path), int(max_unpacked_mb), sys.stdin.buffer, sys.stdout.buffer)
    except SheetError as error:
        refusal = str(error)
    except MemoryError:
        refusal = TOO_BIG
    except Exception:
        refusal = DAMAGED
    send(sys.stdout.buffer, (refusal, None))


if __name__ == "__main__":
    main(*sys.argv[1:])
