"""The live demo's links, folder and isolation. test_demo_served.py runs the whole of it."""

import json
import subprocess
import sys
from datetime import timedelta

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.test import Client
from django.urls import include, path

from accountsite import urls
from accountsite.livedemo import clock, folder, links, setting_up
from common.monitoring.logs import JSONFormatter
from tenants.models import AuditLog
from tests.accountsite.surroundings import RealServices, furnish
from tests.people import add_person, browser_as
from tests.server import Server

urlpatterns = [path("demo/", include("accountsite.livedemo.views")), *urls.urlpatterns]
handler404 = urls.handler404


@pytest.fixture
def demo(settings, tmp_path, acme):
    settings.ROOT_URLCONF, settings.IS_LIVE_DEMO, settings.DATA_DIR = __name__, True, tmp_path
    return {name: add_person(acme, f"{name}@example.com") for name in ("ann", "eli", "guest")}


def who(browser):
    return browser.get("/api/v1/me/").json().get("email")


def test_a_link_signs_in_once_and_is_neither_stored_nor_logged(demo, tmp_path, caplog):
    link, first, second = links.issue("ann@example.com"), Client(), Client()
    key = link.split("/")[-2]
    assert not any(key in each.name + each.read_text() for each in (tmp_path / "links").iterdir())
    assert second.head(link).status_code == 405
    assert first.get(link).url == "/admin/"
    assert second.get(link).status_code == 404
    assert (who(first), who(second)) == ("ann@example.com", None)
    logged = "".join(map(JSONFormatter().format, caplog.records))
    assert "/demo/link/" in logged and key not in logged


def test_a_link_expires_and_a_made_up_one_does_nothing(demo):
    with clock.days_ago((links.LASTS + timedelta(minutes=1)) / timedelta(1)):
        old = links.issue("ann@example.com")
    browser = Client()
    for link in (old, "/demo/link/guess/", "/demo/link/../", "/demo/link/%ff/"):
        assert browser.get(link).status_code == 404
    assert who(browser) is None


def test_a_real_installation_has_no_link_no_switch_and_no_banner(demo, settings, operator):
    link = links.issue("ann@example.com")
    settings.ROOT_URLCONF, settings.IS_LIVE_DEMO = "accountsite.urls", False
    assert Client().get(link).status_code == 404
    browser = browser_as(operator)
    assert browser.post("/demo/switch/", {"email": "ann@example.com"}).status_code == 404
    assert "demo-banner" not in browser.get("/admin/").text


def test_only_a_visitor_switches_and_only_to_a_persona_who_is_enabled(demo):
    def switch(browser, name):
        return browser.post("/demo/switch/", {"email": f"{name}@example.com"}).status_code

    assert [switch(each, "ann") for each in (Client(), browser_as(demo["guest"]))] == [403, 403]
    visitor = Client()
    visitor.get(links.issue("eli@example.com"))
    assert [switch(visitor, name) for name in ("guest", "ben", "ann")] == [400, 404, 302]
    assert who(visitor) == "ann@example.com"
    demo["eli"].status = "disabled"
    demo["eli"].save()
    assert (switch(visitor, "eli"), who(visitor)) == (404, "ann@example.com")


def test_every_page_says_that_it_is_a_demo(demo):
    visitor = Client()
    for address in ("/accounts/login/", "/nothing/"):
        page = visitor.get(address).text
        assert "never reaches AWS" in page and "/demo/switch/" not in page
    page = visitor.get(links.issue("eli@example.com"), follow=True).text
    assert "never reaches AWS" in page and "/demo/switch/" in page


def test_signing_in_is_by_a_printed_link_and_is_recorded_as_such(demo, settings):
    visitor = Client()
    assert "Open one of the links" in visitor.get("/accounts/login/").text
    visitor.get(links.issue("eli@example.com"))
    assert "have no passwords" in visitor.get("/accounts/password/set/").text
    visitor.post("/demo/switch/", {"email": "ann@example.com"})
    entries = AuditLog.objects.filter(action="user.signed_in").order_by("timestamp")
    assert [each.metadata["method"] for each in entries] == ["the demo's link", "the demo's banner"]
    settings.IS_LIVE_DEMO = False
    assert "Open one of the links" not in Client().get("/accounts/login/").text


def test_starting_again_clears_only_what_the_live_demo_made(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_lock", lambda _: None)
    own, real = tmp_path / "demo", tmp_path / "uploads"
    folder.prepare(own)
    real.mkdir()
    (own / "uploads").symlink_to(real)
    for each in (real / "sheet", tmp_path / "db.sqlite3", own / "db.sqlite3", own / "notes.txt"):
        each.write_text("kept")
    (own / "blank-of-another-version.sqlite3").touch()
    folder.prepare(own)
    assert sorted(each.name for each in own.iterdir()) == ["notes.txt", "stand-in-port"]
    assert (real / "sheet").exists() and (tmp_path / "db.sqlite3").exists()


def test_a_released_demos_folder_is_kept_and_a_running_demo_is_not_cleared(tmp_path):
    (tmp_path / "db.sqlite3").write_text("kept")
    folder.prepare(tmp_path)
    assert (folder.is_live(tmp_path), (tmp_path / "db.sqlite3").read_text()) == (False, "kept")
    running = tmp_path / "running"
    folder.prepare(running)
    (running / "db.sqlite3").write_text("in use")
    with pytest.raises(ImproperlyConfigured, match="A demo is running"):
        folder.prepare(running)
    assert (running / "db.sqlite3").read_text() == "in use"


@pytest.mark.parametrize("package", ["moto", "flask", "flask_cors", "werkzeug"])
def test_without_a_package_a_new_folder_is_for_the_static_sample(package, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    folder.prepare(tmp_path / "demo")
    assert not folder.is_live(tmp_path / "demo")


_ENDPOINTS = """
import boto3, json
from botocore.utils import get_environ_proxies
from django.conf import settings
session = boto3.Session(region_name="us-east-1")
urls = {session.client(each).meta.endpoint_url for each in ("sts", "iam", "ec2", "sso-admin")}
print(json.dumps({
    "urls": sorted(urls),
    "proxies": get_environ_proxies(min(urls)),
    "key": session.get_credentials().access_key,
    "database": settings.DATABASES["default"]["ENGINE"].split(".")[-1],
    "links": settings.IS_LIVE_DEMO,
}))
"""


@pytest.mark.slow
def test_no_setting_leads_a_demo_or_a_command_on_its_data_to_a_real_service(tmp_path):
    """Clients are made and never called, so the setting that would choose AWS is safe to try."""

    def seen(**variables):
        server = Server(tmp_path, **{**surroundings, **variables})
        result = server.run("shell", "-v0", "-c", _ENDPOINTS)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    with RealServices() as real:
        surroundings = furnish(tmp_path, real)
        usual = seen(SECRET_KEY="real")
        assert (usual["urls"], usual["database"]) == ([real.url], "postgresql")
        assert usual["proxies"]["http"] == real.url

        surroundings["AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"] = "true"
        cut_off = {"proxies": {}, "key": "demo", "database": "sqlite3", "links": False}
        data = tmp_path / "data"
        as_child = seen(ACCOUNTSITE_SERVING_DEMO=str(data))
        assert as_child == {**cut_off, "urls": ["http://127.0.0.1:9"]}
        folder.note_stand_in(data, "http://127.0.0.1:1234")
        assert seen() == {**cut_off, "urls": ["http://127.0.0.1:1234"]}


@pytest.mark.slow
def test_the_stand_in_ends_when_its_parent_is_gone():
    command = [sys.executable, "-m", "accountsite.livedemo.aws"]
    ended = subprocess.run(
        command, input='["url", []]\n', capture_output=True, text=True, timeout=120
    )
    assert (ended.returncode, ended.stdout[:18]) == (0, '"http://127.0.0.1:')


@pytest.mark.slow
def test_the_client_is_as_old_as_its_story(acme):
    with clock.days_ago(42):
        setting_up.add_people(acme)
    acme.refresh_from_db()
    assert acme.created_at <= acme.updated_at
