import re

import pytest
from playwright.sync_api import expect

from tests.browser.test_upload import press
from tests.server import UNATTENDED, Server

pytestmark = pytest.mark.browser
PRODUCTION = "arn:aws:iam::444455556666"


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, "--demo", **UNATTENDED) as running:
        yield running


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def test_simulate_with_a_suggested_action_and_ask_who_can(page):
    page.locator("#menu summary", has_text="Investigate").click()
    follow(page, "Simulator")
    page.fill("[name=principal]", f"{PRODUCTION}:user/kim")
    page.locator("[name=action]").press_sequentially("iam:CreateAcc")
    expect(page.locator("datalist option", has_text="iam:CreateAccessKey")).to_be_attached()
    page.fill("[name=action]", "iam:CreateAccessKey")
    press(page, "Simulate")
    expect(page.get_by_role("status")).to_contain_text("Implicitly denied")

    follow(page, "Who can")
    follow(page, "create access keys")
    with page.expect_download() as export:
        follow(page, "Export a workbook")
    assert export.value.suggested_filename.endswith(".xlsx")
    follow(page, "break-glass")
    # This part of the page is fetched afterwards.
    expect(page.locator("[data-load]")).to_contain_text("AWS X-Ray", timeout=30_000)


def test_accept_a_finding_and_offboard_a_person(page):
    follow(page, "Findings")
    page.locator("#result_list tbody a").first.click()
    follow(page, "Accept…")
    page.get_by_label("Reason").fill("Being replaced")
    press(page, "Accept")
    expect(page.get_by_role("button", name="Withdraw the acceptance")).to_be_visible()

    page.keyboard.press("/")
    page.keyboard.type("cy@example.com")
    page.keyboard.press("Enter")
    follow(page, "Offboard")
    expect(page.get_by_text(re.compile("Left without an admin: billing"))).to_be_visible()
    press(page, "Offboard")
    expect(page.get_by_text("This was done:")).to_be_visible()
    expect(page.get_by_text("aws iam delete-login-profile")).to_be_visible()
