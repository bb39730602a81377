import pytest
from playwright.sync_api import expect

from tests.browser.test_provisioning import by_keyboard
from tests.people import PASSWORD

pytestmark = pytest.mark.browser
ANN, BOB, ACCOUNT = "ann@example.com", "bob@example.com", "111122223333"


def sign_in(page, email):
    page.context.clear_cookies()
    page.goto("/admin/")
    page.fill("[name=login]", email)
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="My access")).to_be_visible()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_people_with_no_role_ask_and_approve_on_a_phone(server, page):
    api = server.api()
    ids = {
        email: api("POST", "users/", json={"email": email, "password": PASSWORD}).json()["id"]
        for email in (ANN, BOB)
    }
    rule = {"name": "On call", "account_ids": [ACCOUNT], "levels": ["Admin"], "max_hours": 8}
    assert api("POST", "request-rules/", json={**rule, "approvers": [ids[BOB]]}).ok
    page.set_viewport_size({"width": 375, "height": 700})

    sign_in(page, ANN)
    by_keyboard(page, page.get_by_role("link", name="Ask: On call"))
    page.fill("[name=reason]", "An outage")
    assert fits(page)
    by_keyboard(page, page.get_by_role("button", name="Ask", exact=True))
    expect(page.get_by_text("Your request is made.")).to_be_visible()

    sign_in(page, BOB)
    page.goto("/admin/approvals/accessrequest/")
    expect(page.locator("#result_list .field-account_id")).to_be_in_viewport(ratio=1)
    page.go_back()
    assert fits(page)
    by_keyboard(page, page.get_by_role("link", name="Decide"))
    by_keyboard(page, page.get_by_role("button", name="Approve"))
    expect(page.get_by_text("Your approval is recorded.")).to_be_visible()

    sign_in(page, ANN)
    page.get_by_text("Your access request was approved").first.click()
    assert fits(page)
    by_keyboard(page, page.get_by_role("button", name="Dismiss"))
    expect(page.get_by_role("heading", name="Messages")).to_have_count(0)
    by_keyboard(page, page.get_by_role("link", name=f"Admin in {ACCOUNT}"))
    expect(page.get_by_role("link", name="Give it back")).to_be_visible()
