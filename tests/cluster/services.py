"""PostgreSQL, Redis and S3 for several servers, each behind a link that a test can cut."""

import contextlib
import socket
import subprocess
import threading
from urllib.parse import urlsplit

import redis

from tests.server import wait_for


class Link:
    """Passes TCP on to a loopback address, except while it is `cut`."""

    def __init__(self, url):
        target = urlsplit(url)
        self.target = target.hostname, target.port or 5432
        self.listener = socket.create_server(("127.0.0.1", 0))
        user = target.netloc.rpartition("@")[0]
        address = f"{user}@" * bool(user) + f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.url = target._replace(netloc=address).geturl()
        self.is_cut, self.open = False, set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self.listener.accept()[0]:
                if self.is_cut:
                    near.close()
                    continue
                far = socket.create_connection(self.target)
                self.open |= {near, far}
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, target):
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 16):
                target.sendall(chunk)
        self._end(source, target)
        source.close()

    def _end(self, *sockets):
        for each in sockets:
            self.open.discard(each)
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    @contextlib.contextmanager
    def cut(self):
        self.is_cut = True
        self._end(*self.open.copy())
        try:
            yield
        finally:
            self.is_cut = False


@contextlib.contextmanager
def redis_server():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:

        def answers():
            with contextlib.suppress(redis.ConnectionError):
                return redis.Redis("127.0.0.1", port).ping()

        try:
            wait_for(answers)
            yield f"redis://127.0.0.1:{port}/0"
        finally:
            process.kill()
