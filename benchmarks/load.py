"""50 clients read and write for a minute, over loopback, with and without uploads going on."""

import itertools
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import requests

from benchmarks.harness import main, serving, show
from benchmarks.mappings import sheet

CLIENTS, SECONDS, ROWS = 50, 60, 100_000


def client(url: str, token: str, name: str, until: float) -> list[tuple[float, Any]]:
    """Of every five requests, one adds a mapping. Returns each one's seconds and status."""
    session, results = requests.Session(), []
    session.headers["Authorization"] = f"Bearer {token}"
    for number in itertools.count():
        if (began := time.monotonic()) > until:
            break
        email = f"{name}-{number // 5}@example.com"
        try:
            if number % 5:
                response = session.get(
                    f"{url}/api/v1/mappings/", params={"email": email}, timeout=120
                )
                outcome = response.ok and response.json()["count"] == 1
            else:
                body = {"email": email, "aws_account_id": "111122223333", "domain": "example.com"}
                outcome = (
                    response := session.post(f"{url}/api/v1/mappings/", json=body, timeout=120)
                ).ok
            results.append((time.monotonic() - began, "ok" if outcome else response.status_code))
        except requests.RequestException as error:
            results.append((time.monotonic() - began, type(error).__name__))
    return results


def keep_uploading(api: Any, content: bytes, until: float) -> list[float]:
    """One after another, each in a new domain so that every row is stored. Returns their times."""
    from tests.server import wait_for

    took: list[float] = []
    while (began := time.monotonic()) < until:
        options = {"domain": f"upload{len(took)}.example.com"}
        taken = api("POST", "mapping-uploads/", files={"file": content}, data=options).json()
        read = partial(api, "GET", f"mapping-uploads/{taken['id']}/")
        wait_for(lambda read=read: time.sleep(0.5) or read().json()["progress"] == 100, 300)
        if (record := read().json())["created"] != ROWS:
            raise RuntimeError(f"An upload stored {record['created']} rows. {record['detail']}")
        took.append(time.monotonic() - began)
    return took


def report(postgres: str | None) -> None:
    from tests.server import EMAIL

    content = sheet(ROWS, columns=2).read_bytes()
    with serving(postgres, WEB_WORKERS="2") as server, ThreadPoolExecutor(CLIENTS) as pool:
        token, api = server.run("create_token", EMAIL).stdout.strip(), server.api()
        for label, seconds in [("with no upload", SECONDS // 3), ("during uploads", SECONDS)]:
            until = time.monotonic() + seconds
            running = [
                pool.submit(client, server.url, token, f"c{seconds}-{n}", until)
                for n in range(CLIENTS)
            ]
            if seconds == SECONDS:
                took = keep_uploading(api, content, until)
                show(f"each of {len(took)} uploads", statistics.median(took), "s")
            results = [each for future in running for each in future.result()]
            times = sorted(took for took, _ in results)
            errors = Counter(outcome for _, outcome in results if outcome != "ok")
            show(
                f"{label}: requests",
                len(results) / seconds,
                "/s",
                f"errors: {dict(errors) or 'none'}",
            )
            show(
                f"{label}: p95",
                1000 * statistics.quantiles(times, n=20)[-1],
                "ms",
                f"slowest {times[-1]:.1f} s",
            )
        log = (server.folder / "serve.log").read_text()
        show(
            "errors in the server's log",
            log.count('"level": "error"'),
            "",
            f"{log.count('is locked')} locked",
        )


if __name__ == "__main__":
    main(report)
