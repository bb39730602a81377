"""The stand-in's process, as `serve` sees it."""

import json
import subprocess
import sys
from contextlib import suppress
from typing import Any, Self

from django.core.management import CommandError

from accountsite.supervisor import end_with_parent


class StandInProcess:
    """It ends when its standard input closes, so it does not outlive even a parent that crashes."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "accountsite.livedemo.aws"],
            # Loading the list of images would take longer than all the rest.
            env={**environment, "MOTO_EC2_LOAD_DEFAULT_AMIS": "false"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C must reach it through `serve`, after the worker has stopped calling it.
            start_new_session=True,
            preexec_fn=end_with_parent,
            bufsize=0,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.child.kill()
        self.child.communicate()

    def ask(self, name: str, *arguments: Any) -> Any:
        assert self.child.stdin and self.child.stdout
        with suppress(BrokenPipeError):
            self.child.stdin.write(json.dumps([name, arguments]).encode() + b"\n")
        if not (answer := self.child.stdout.readline()):
            raise CommandError("The stand-in for AWS has stopped. Its reason is above.")
        return json.loads(answer)
