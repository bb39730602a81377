"""A call, its refusal, and the table of operations that the stand-in answers itself."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Reply = dict[str, Any]

GLOBAL_SERVICES = {"iam", "organizations", "sts"}


@dataclass
class Call:
    account: str
    region: str
    # boto3's name for it.
    service: str
    operation: str
    params: dict[str, Any]
    # The caller's ARN.
    caller: str = ""
    # The code that it was refused with.
    error: str = ""
    at: float = field(default_factory=time.monotonic)


class Refusal(Exception):
    """One of AWS's errors. `fields` are the other members of its shape, such as `Reason`."""

    def __init__(self, code: str, message: str = "", /, **fields: Any) -> None:
        super().__init__(code, message)
        self.code, self.message, self.fields = code, message, fields


# Each takes the stand-in and the call, and returns all the pages of its reply as one.
Handler = Callable[[Any, Call], Reply]
OPERATIONS: dict[tuple[str, str], Handler] = {}


def operation(service: str, *names: str) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        OPERATIONS.update({(service, name): handler for name in names})
        return handler

    return register
