import pytest
from playwright.sync_api import expect

from tests.server import EMAIL

pytestmark = pytest.mark.browser
LONG = "bartholomew.featherstonehaugh-cholmondeley@subsidiary.example.com"


def overflow(page):
    """How far the page, or anything in a row, reaches past the right edge."""
    return page.evaluate(
        """Math.max(
            document.documentElement.scrollWidth,
            ...[...document.querySelectorAll(".review *")].map(e => e.getBoundingClientRect().right)
        ) - innerWidth"""
    )


def test_review_on_a_phone_with_no_javascript(server, page):
    api = server.api()
    for email in (LONG, *(f"{name}@example.com" for name in ("cy", "di", "ed", "flo"))):
        mapping = {"email": email, "aws_account_id": "111122223333", "domain": "example.com"}
        api("POST", "mappings/", json=mapping).raise_for_status()
    page.goto("/admin/reviews/campaign/add/")
    page.get_by_label("Name", exact=True).fill("Quarterly")
    page.get_by_placeholder("Find an account").fill("nothing")
    expect(page.get_by_label("111122223333")).to_be_hidden()
    page.get_by_label("All accounts").check()
    page.get_by_label("Named reviewers").fill(EMAIL)
    page.get_by_role("button", name="Start the campaign").click()
    link = page.get_by_role("link", name="Review your 5").get_attribute("href")

    phone = page.context.browser.new_page(
        storage_state=page.context.storage_state(),
        viewport={"width": 390, "height": 700},
        java_script_enabled=False,
    )
    phone.goto(server.url + link)
    assert overflow(phone) <= 0
    card = phone.get_by_role("group", name="ed@example.com")
    card.get_by_label("Comment").fill("Moved teams")
    phone.keyboard.press("Enter")
    expect(phone.get_by_text("0 of 5 rows decided")).to_be_visible()
    assert card.get_by_role("button", name="Revoke").bounding_box()["height"] >= 44
    card.get_by_role("button", name="Revoke").press("Enter")
    expect(card.get_by_role("button", name="Revoke", pressed=True)).to_be_in_viewport()
    expect(phone.get_by_text("1 of 5 rows decided")).to_be_in_viewport()
    [stored] = api("GET", "review-items/?decision=revoke").json()["results"]
    assert (stored["email"], stored["comment"]) == ("ed@example.com", "Moved teams")

    page.goto(link)
    decided = page.get_by_role("group", name="ed@example.com")
    expect(decided.get_by_role("button", name="Save the comment")).to_be_hidden()
    decided.get_by_label("Comment").fill("Left")
    expect(decided.get_by_role("button", name="Save the comment")).to_be_visible()
    with page.expect_navigation():
        page.keyboard.press("Enter")
    [stored] = api("GET", "review-items/?decision=revoke").json()["results"]
    assert stored["comment"] == "Left"

    phone.get_by_label("All 4 undecided").check()
    assert overflow(phone) <= 0
    phone.locator("#several").get_by_role("button", name="Keep").click()
    expect(phone.get_by_text("You are done")).to_be_in_viewport()
