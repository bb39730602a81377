"""A real `serve` process, on a free loopback port, with a data folder of its own."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import requests

from tests.environment import ISOLATED, PASSWORD

ROOT = Path(__file__).parents[1]
EMAIL = "admin@example.com"
UNATTENDED = {"ADMIN_EMAIL": EMAIL, "ADMIN_PASSWORD": PASSWORD}


class Server:
    def __init__(self, folder, *flags, program=(sys.executable, ROOT / "manage.py"), **variables):
        self.folder, self.flags, self.program = folder, flags, program
        self.environment = {
            **os.environ,
            **ISOLATED,
            "DATA_DIR": str(folder / "data"),
            "WEB_WORKERS": "1",
            "PYTHONPATH": "",
            **variables,
        }

    def __enter__(self):
        log = self.folder / "serve.log"
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*self.program, "serve", "--bind", "127.0.0.1:0", *self.flags],
                env=self.environment,
                cwd=self.folder,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        wait_for(lambda: "Accountsite is at" in log.read_text() or self.process.poll() is not None)
        self.banner = log.read_text()
        assert self.process.poll() is None, self.banner
        self.url = re.search(r"http://[\d.:]+", self.banner)[0]
        assert requests.get(f"{self.url}/healthz", timeout=60).json() == {"status": "ok"}
        return self

    def __exit__(self, *exception):
        self.kill()

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def run(self, *arguments):
        return subprocess.run(
            [*self.program, *arguments],
            env=self.environment,
            cwd=self.folder,
            text=True,
            capture_output=True,
            timeout=120,
        )

    def api(self):
        session = requests.Session()
        session.headers["Authorization"] = (
            f"Bearer {self.run('create_token', EMAIL).stdout.strip()}"
        )
        return lambda method, path, **more: session.request(
            method, f"{self.url}/api/v1/{path}", timeout=60, **more
        )


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(0.05)
    return result
