"""`mappings/?email=` over loopback, beside a stock DRF list on two sync gunicorn workers."""

import contextlib
import http.client
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

from benchmarks.harness import database, main, mapping_row, serving, show
from tests.environment import PASSWORD, isolate

ROWS, CLIENTS, SECONDS, ROUNDS = 100_000, 8, 4, 5
# A server's port, and the Authorization header that it takes.
Target = tuple[int, str]


@contextlib.contextmanager
def stock(postgres: str | None) -> Iterator[Target]:
    with (
        tempfile.TemporaryDirectory() as folder,
        database(postgres) as url,
        socket.create_server(("127.0.0.1", 0)) as listener,
    ):
        environment = {
            **os.environ,
            "STOCK_DATABASE": url or f"sqlite:///{folder}/stock.sqlite3",
            "STOCK_ROWS": str(ROWS),
        }
        python = [sys.executable, "-m"]
        token = subprocess.check_output([*python, "benchmarks.stock"], env=environment, text=True)
        flags = ["--workers=2", "--log-level=warning", "--no-control-socket"]
        server = subprocess.Popen(
            [*python, "gunicorn", "benchmarks.stock", f"--bind=fd://{listener.fileno()}", *flags],
            env=environment,
            pass_fds=[listener.fileno()],
        )
        try:
            yield listener.getsockname()[1], f"Token {token.strip()}"
        finally:
            server.terminate()
            server.wait()


@contextlib.contextmanager
def ours(postgres: str | None) -> Iterator[Target]:
    """`serve` as it comes, its log of decisions included, asked by a client's admin."""
    unlimited = {"WEB_WORKERS": "", "RATE_LIMIT_PER_MINUTE": "1000000"}
    with serving(postgres, **unlimited) as server:
        sheet = server.folder / "rows.csv"
        lines = (",".join(mapping_row(n)) for n in range(ROWS))
        sheet.write_text("\n".join(["email,aws_account_id,domain", *lines]))
        server.run("import_mappings", str(sheet)).check_returncode()
        api, email = server.api(), "client-admin@example.com"
        person = api("POST", "users/", json={"email": email, "password": PASSWORD}).json()
        role = api("GET", "roles/?name=admin").json()["results"][0]
        grant = {"user": person["id"], "role": role["id"], "scope_type": "client"}
        api("POST", "role-assignments/", json=grant).raise_for_status()
        # Reading the findings waits for the refresh that the upload has started.
        while "Findings-Refreshing" in api("GET", "findings/").headers:
            time.sleep(1)
        token = server.run("create_token", email).stdout.strip()
        yield urlsplit(server.url).port or 0, f"Bearer {token}"


def ask_until(target: Target, until: float, seed: int) -> int:
    """Look up one random person after another. Returns how many answers came."""
    (port, authorization), chance, answers = target, random.Random(seed), 0
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as link:
        while time.monotonic() < until:
            path = f"/api/v1/mappings/?email={mapping_row(chance.randrange(ROWS))[0]}"
            link.request("GET", path, headers={"Authorization": authorization})
            if not (body := link.getresponse().read()).startswith(b'{"count":4,'):
                raise RuntimeError(f"{path} answered {body[:200]!r}")
            answers += 1
    return answers


def rate(target: Target) -> float:
    until = time.monotonic() + SECONDS
    with ThreadPoolExecutor(CLIENTS) as pool:
        return sum(pool.map(lambda n: ask_until(target, until, n), range(CLIENTS))) / SECONDS


def report(postgres: str | None) -> None:
    isolate()
    with stock(postgres) as theirs, ours(postgres) as own:
        # They take turns, and the first round only warms them up.
        rounds = [(rate(own), rate(theirs)) for _ in range(ROUNDS + 1)][1:]
    ratios = [mine / other for mine, other in rounds]
    show("ours", statistics.median(mine for mine, _ in rounds), "/s")
    show("stock DRF", statistics.median(other for _, other in rounds), "/s")
    spread = f"{min(ratios):.2f} to {max(ratios):.2f} in {ROUNDS} rounds"
    show("ours over stock", statistics.median(ratios), "", spread)


if __name__ == "__main__":
    main(report)
