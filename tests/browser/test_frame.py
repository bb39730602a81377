import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_slash_focuses_the_search_box_and_is_text_once_there(page):
    page.keyboard.press("/")
    page.keyboard.type("role/none")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Search for “role/none”")


def test_the_menu_opens_by_keyboard_on_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    menu = page.get_by_role("navigation", name="Menu")
    expect(menu).to_be_hidden()
    page.get_by_role("button", name="Menu").press("Enter")
    menu.get_by_text("Grant access").press("Enter")
    menu.get_by_role("link", name="Group mappings").press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Group mappings")
