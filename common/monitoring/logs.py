import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime

# The request, or the job, that this thread is working on.
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
# The last part of these paths is a one-time secret.
_SECRET_PATH = re.compile(r"(/(?:setup|invitation|demo/link|password/reset/key)/)[^\s/\"']+")


def redact_path(text: str) -> str:
    return _SECRET_PATH.sub(r"\1...", text)


class JSONFormatter(logging.Formatter):
    """One JSON object a line. Pass more keys as `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
        }
        # Django attaches a traceback to every refusal, which is no fault of ours.
        if record.exc_info and getattr(record, "status_code", 500) >= 500:
            entry["exception"] = self.formatException(record.exc_info)
        return redact_path(json.dumps(entry, default=str))
