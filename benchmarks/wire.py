"""The AWS protocol beside a moto server: the same boto3 client, over loopback."""

import contextlib
import socket
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import boto3

from benchmarks.harness import main, median_ms, seconds, serving, show
from tests.environment import isolate

POLICY = (
    '{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":"s3:Get*","Resource":"*"}]}'
)


@contextlib.contextmanager
def ours(postgres: str | None) -> Iterator[Any]:
    with serving(postgres) as server:
        api = server.api()
        store = api("POST", "iam/stores/", json={"account_id": "123456789012"}).json()
        keys = api("POST", f"iam/stores/{store['id']}/credentials/").json()
        yield boto3.client(
            "iam",
            endpoint_url=keys["endpoint_url"],
            aws_access_key_id=keys["access_key_id"],
            aws_secret_access_key=keys["secret_access_key"],
        )


@contextlib.contextmanager
def moto() -> Iterator[Any]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as server:
        try:
            yield boto3.client("iam", endpoint_url=f"http://127.0.0.1:{port}")
        finally:
            server.kill()


def mix(iam: Any, numbers: range) -> None:
    """For each number: two creates, three gets and a list."""
    for number in numbers:
        user = {"UserName": f"user{number}"}
        iam.create_user(**user)
        iam.put_user_policy(**user, PolicyName="own", PolicyDocument=POLICY)
        iam.get_user(**user)
        iam.get_user_policy(**user, PolicyName="own")
        iam.get_user(UserName=f"user{number // 2}")
        iam.list_users(MaxItems=100)


def reads(iam: Any) -> dict[str, float]:
    marker = iam.list_users(MaxItems=100).get("Marker")
    return {
        "GetUser": median_ms(lambda: iam.get_user(UserName="user7")),
        "a page of ListUsers": median_ms(
            lambda: iam.list_users(MaxItems=100, **({"Marker": marker} if marker else {})), 9
        ),
    }


def report(postgres: str | None) -> None:
    isolate()
    with moto() as theirs, ours(postgres) as own:
        clients = {"Accountsite": own, "moto": theirs}
        for iam in clients.values():
            mix(iam, range(1))
        # In turns, so that both meet the same noise.
        took = dict.fromkeys(clients, 0.0)
        for start in range(1, 301, 20):
            for name, iam in clients.items():
                took[name] += seconds(
                    lambda iam=iam, start=start: mix(iam, range(start, start + 20))
                )
            if start == 81:
                for name in clients:
                    show(f"{name}: the mix, up to 100 users", 600 / took[name], "/s")
        for name, iam in clients.items():
            show(f"{name}: the mix, up to 300 users", 1800 / took[name], "/s")
            few = reads(iam)
            creating = seconds(
                lambda iam=iam: [iam.create_user(UserName=f"user{n}") for n in range(301, 5000)]
            )
            show(f"{name}: CreateUser, up to 5,000", 1000 * creating / 4699, "ms")
            for label, ms in reads(iam).items():
                show(f"{name}: {label}, with 5,000 users", ms, "ms", f"{few[label]:.1f} with 300")


if __name__ == "__main__":
    main(report)
