import os
import shutil

import pytest

from tests.people import PASSWORD
from tests.server import EMAIL, UNATTENDED, Server


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, **UNATTENDED) as running:
        yield running


@pytest.fixture
def page(server):
    """Chromium, signed in as the operator. A script error or a request elsewhere fails the test."""
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chrome")
    assert program, "Install Chromium, or set CHROMIUM to its path."
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(base_url=server.url)
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda sent: sent.url.startswith((server.url, "data:")) or problems.append(sent.url),
        )
        page.goto("/admin/")
        page.fill("[name=login]", EMAIL)
        page.fill("[name=password]", PASSWORD)
        page.keyboard.press("Enter")
        page.wait_for_url("/admin/")
        yield page
        browser.close()
    assert problems == []
