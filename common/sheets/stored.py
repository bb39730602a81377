import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from django.conf import settings

from common.background.jobs import TooLongForARequest
from common.files import local_copy
from common.sheets.choosing import NeedsChoice
from common.sheets.table import Table
from common.sheets.workbook import TooSlow, Workbook, open_workbook
from common.text import storable

# How long a request may spend reading before it leaves the file to the worker.
INLINE_SECONDS = 5


@contextlib.contextmanager
def open_table(job: Any, find: Callable[[Workbook], Table], in_request: bool) -> Iterator[Table]:
    """The table in a job's `file`. Its `layout` gets what was found, or what there is to pick."""
    seconds = INLINE_SECONDS if in_request else settings.UPLOAD_READ_SECONDS
    try:
        with local_copy(job.file) as path, open_workbook(path, seconds) as workbook:
            table = find(workbook)
            if in_request and table.size > settings.UPLOAD_INLINE_ROWS:
                raise TooLongForARequest
            job.layout = storable(table.outline)
            yield table
    except NeedsChoice as error:
        job.layout = storable(error.outline)
        raise
    except TooSlow:
        if in_request:
            raise TooLongForARequest from None
        raise
