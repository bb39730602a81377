"""Keeps the web server and the worker running together, and stops them together."""

import ctypes
import logging
import signal
import socket
import subprocess
import sys
import threading

from accountsite.environment import HOME

log = logging.getLogger("accountsite.serve")

_PR_SET_PDEATHSIG = 1
_STOP_SECONDS = 10


def supervise(
    web_command: list[str],
    worker_command: list[str],
    environment: dict[str, str],
    listener: socket.socket,
    companion: subprocess.Popen[bytes] | None = None,
) -> int:
    """Run until a signal comes (0), the web server exits (its status), or the companion does."""
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGTERM:
            signal.signal(number, lambda *_: stopping.set())

    def start(command: list[str], *descriptors: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            command, env=environment, cwd=HOME, pass_fds=descriptors, preexec_fn=end_with_parent
        )

    web, worker = start(web_command, listener.fileno()), start(worker_command)
    while not stopping.wait(1) and web.poll() is None:
        if companion and companion.poll() is not None:
            break
        if worker.poll() is not None:
            log.error("The worker stopped with status %s. Starting another.", worker.returncode)
            worker = start(worker_command)
    _stop(web, worker)
    return 0 if stopping.is_set() else web.returncode


def end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(*children: subprocess.Popen[bytes]) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
