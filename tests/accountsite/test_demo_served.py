"""`serve --demo`, as a visitor uses it, on a machine that is set up for real services."""

import os
import re
import signal
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import requests

from accountsite.livedemo.company import id_of
from reviews.models.matrix import CellState
from tests.accountsite.surroundings import RealServices, furnish
from tests.server import UNATTENDED, Server, wait_for

pytestmark = pytest.mark.slow


class Visitor:
    def __init__(self, server, link):
        self.url, self.session = server.url, requests.Session()
        assert self.session.get(link).url == f"{self.url}/admin/"
        assert "sessionid" not in self.session.cookies, "It is another installation's."

    def post(self, path, **more):
        headers = {"X-CSRFToken": self.session.cookies["csrftoken"]}
        response = self.session.post(f"{self.url}{path}", headers=headers, **more)
        assert response.ok, response.text
        return response

    def become(self, name):
        self.post("/demo/switch/", data={"email": f"{name}@example.com"})

    def do(self, path, **body):
        return self.post(f"/api/v1/{path}", json=body).json()

    def get(self, path, **query):
        found = self.session.get(f"{self.url}/api/v1/{path}", params=query).json()
        return found.get("results", found)

    def wait(self, path, **wanted):
        wait_for(lambda: wanted.items() <= self.get(path).items())

    def sync(self, name):
        (account,) = self.get("aws-accounts/", search=id_of(name))
        run = self.do(f"aws-accounts/{account['id']}/sync/")
        self.wait(f"sync-runs/{run['id']}/", status="done", detail="")


def links_of(server):
    return re.findall(r"http://\S+/demo/link/\S+", server.banner)


def children_of(server):
    pid = server.process.pid
    return [int(each) for each in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def check_the_organisation(ann):
    statuses = sorted(each["status"] for each in ann.get("aws-accounts/"))
    assert statuses == ["active"] * 11 + ["failed"]
    assert len(ann.get("users/", page_size=100)) == 61
    kinds = [each["kind"] for each in ann.get("findings/", status="open")]
    assert {"wrong_level", "unmapped_access", "expired_mapping", "unused_access"} <= set(kinds)
    assert len(kinds) < 20
    rows = ann.get("access-matrix/", page_size=100)
    assert {cell["state"] for row in rows for cell in row["cells"]} == set(CellState.values)
    reviews = {each["name"]: each["id"] for each in ann.get("review-campaigns/")}
    (gone,) = ann.get(
        "review-rows/", campaign=reviews["First review of production"], decision="revoke"
    )
    assert (gone["email"], gone["confirmation"]) == ("dan@example.com", "confirmed")
    advised = ann.get(
        "review-rows/", campaign=reviews["Quarterly review of production"], suggestion="revoke"
    )
    assert {"finn@example.com", "isla@example.com"} <= {each["email"] for each in advised}


def plan_and_apply(ann):
    plan = f"plans/{ann.do('plans/')['id']}/"
    ann.wait(plan, status="done")
    ann.do(f"{plan}apply/")
    wait_for(lambda: {each["state"] for each in ann.get(f"{plan}changes/")} == {"confirmed"})
    changes = {(each["action"], each["email"][:3]) for each in ann.get(f"{plan}changes/")}
    assert changes >= {("grant", "ivy"), ("revoke", "gus")}
    ann.sync("Management")
    wait_for(lambda: not ann.get("findings/", kind="wrong_level"))


def ask_approve_and_end(visitor):
    visitor.become("eli")
    asked = visitor.do(
        "access-requests/",
        account_id=id_of("Shop production"),
        level="Operator",
        reason="A release",
        ends_at=(datetime.now(UTC) + timedelta(hours=1)).isoformat(),
    )
    request = f"access-requests/{asked['id']}/"
    visitor.become("ben")
    visitor.do(f"{request}approve/")
    visitor.wait(request, state="active")
    visitor.become("eli")
    visitor.do(f"{request}end/")
    visitor.wait(request, state="ended")
    visitor.become("ann")


def control_a_server(ann):
    server = f"servers/{ann.get('servers/')[0]['server_id']}/"
    for action, state in [("stop", "stopped"), ("start", "running")]:
        ann.do(f"{server}{action}/")
        ann.wait(server, state=state)
    assert len(ann.get(f"{server}metrics/")["cpu"]) > 30


def test_everything_works_from_the_link_and_nothing_real_is_reached(tmp_path):
    with RealServices() as real:
        arguments = {**furnish(tmp_path, real), **UNATTENDED, "live_demo": True}
        with Server(tmp_path, "--demo", **arguments) as server:
            link, *_, unused = links_of(server)
            assert re.search(r"http://\S+", server.banner)[0] == link
            ann = Visitor(server, link)
            assert requests.get(link).status_code == 404
            check_the_organisation(ann)
            plan_and_apply(ann)
            ask_approve_and_end(ann)
            control_a_server(ann)
            assert "A demo is running" in server.run("serve", "--demo").stderr
            server.environment["DATA_DIR"] += "/demo"
            assert server.api()("GET", "servers/").json()["count"] == 5

            children = children_of(server)
            server.process.terminate()
            assert (server.process.wait(60), len(children)) == (0, 3)
            assert not any(map(is_running, children))
        log = (tmp_path / "serve.log").read_text()
        assert log.count(link.split("/")[-2]) == 1 and "Traceback" not in log

        with Server(tmp_path, "--demo", **arguments) as again:
            assert requests.get(unused.replace(server.url, again.url)).status_code == 404
            check_the_organisation(Visitor(again, links_of(again)[0]))
            port = int((tmp_path / "data/demo/stand-in-port").read_text())
            children = children_of(again)
            os.kill(again.process.pid, signal.SIGKILL)
            wait_for(lambda: not any(map(is_running, children)))
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(("127.0.0.1", port))
        assert real.connections == 0


@pytest.mark.parametrize("package", ["flask", "moto"])
def test_without_the_packages_the_static_sample_is_served(package, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.modules['{package}'] = None")
    with Server(tmp_path, "--demo", PYTHONPATH=str(tmp_path)) as server:
        assert "pip install '.[demo]'" in server.banner
        assert "/accounts/setup/" in server.banner and not links_of(server)
        assert requests.post(f"{server.url}/demo/switch/").status_code == 404
        server.environment["DATA_DIR"] += "/demo"
        assert "Production" in server.run("sync_accounts", "444455556666").stdout
