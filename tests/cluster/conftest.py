import contextlib
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import boto3
import pytest
from cryptography.fernet import Fernet

from benchmarks.harness import database
from tests.cluster.services import Link, redis_server
from tests.server import UNATTENDED, Server, wait_for


@pytest.fixture(scope="module")
def postgres():
    assert "POSTGRES_URL" in os.environ, "Set POSTGRES_URL to a server where databases may be made."
    with database(os.environ["POSTGRES_URL"]) as url:
        yield url


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres, moto_url):
    """Two machines, each with a web server, a worker and a data folder, started together."""
    boto3.client("s3", endpoint_url=moto_url).create_bucket(Bucket="uploads")
    with contextlib.ExitStack() as stack:
        redis_url = stack.enter_context(redis_server())
        links = {
            name: Link(url)
            for name, url in [("database", postgres), ("redis", redis_url), ("aws", moto_url)]
        }
        shared = {
            **UNATTENDED,
            "DATABASE_URL": links["database"].url,
            "REDIS_URL": links["redis"].url,
            "STORAGE_URL": "s3://uploads/site",
            "AWS_ENDPOINT_URL": links["aws"].url,
            "TRUSTED_PROXIES": "127.0.0.1",
            "SECRET_KEY": "shared by both machines",
            "ENCRYPTION_KEY": Fernet.generate_key().decode(),
        }
        machines = [Server(tmp_path_factory.mktemp("machine"), **shared) for _ in range(2)]
        with ThreadPoolExecutor() as pool:
            list(pool.map(stack.enter_context, machines))
        apis = [each.api() for each in machines]
        yield SimpleNamespace(machines=machines, apis=apis, redis_url=redis_url, **links)


def worker_of(machine):
    pid = machine.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return next(
        int(each) for each in children if b"run_huey" in Path(f"/proc/{each}/cmdline").read_bytes()
    )


@contextlib.contextmanager
def paused(machine):
    """Its worker takes nothing, once the second that it was waiting for a task has passed."""
    os.kill(pid := worker_of(machine), signal.SIGSTOP)
    time.sleep(1.5)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def kill_workers(cluster):
    for machine in cluster.machines:
        os.kill(worker_of(machine), signal.SIGKILL)


def start_upload(api, domain, rows):
    sheet = "".join(f"u{n}@example.com,111111111111,{domain}\n" for n in range(rows))
    response = api("POST", "mapping-uploads/", files={"file": ("access.csv", sheet)})
    assert response.status_code == 202, response.text
    return f"mapping-uploads/{response.json()['id']}/"


def finished(api, path):
    wait_for(lambda: api("GET", path).json().get("status") in ("done", "failed"), 180)
    return api("GET", path).json()


def stored(api, domain):
    return api("GET", "mappings/", params={"domain": domain}).json()["count"]
