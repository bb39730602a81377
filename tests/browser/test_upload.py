import pytest
from playwright.sync_api import expect

from tests.mappings.helpers import SHEETS, csv_of

pytestmark = pytest.mark.browser


def press(page, name):
    page.get_by_role("button", name=name).click()


def test_upload_preview_confirm_and_find_the_mappings(page):
    page.get_by_role("link", name="Upload a sheet").click()
    page.set_input_files("[type=file]", SHEETS / "lost-zero.xlsx")
    press(page, "Preview")
    expect(page.get_by_text("may have dropped a leading zero")).to_be_visible()
    press(page, "Restore leading zeros in 1 ID")
    page.get_by_role("button", name="Confirm: store 3 mappings").dblclick()
    page.get_by_role("link", name="See the new mappings").click()
    expect(page.locator("#result_list tbody tr")).to_have_count(3)

    page.goto("/api/v1/mappings/")
    expect(page.locator(".response-info")).to_contain_text("012345678901")
    page.goto("/api/v1/docs/")
    expect(page.get_by_role("link", name="mapping-uploads")).to_be_visible(timeout=30_000)


def test_a_dropped_large_file_shows_progress(page):
    sheet = csv_of(*[(f"U{n}@example.com", "111111111111", "example.com") for n in range(50_000)])
    page.goto("/admin/mappings/mappingupload/add/")
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); "
        "d.items.add(new File([text], 'big.csv')); return d }",
        sheet.decode(),
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    press(page, "Preview")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Confirm: store 50,000 mappings")
    expect(page.get_by_role("link", name="See the new mappings")).to_be_visible(timeout=60_000)


def test_columns_are_picked_at_phone_width(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("/admin/mappings/mappingupload/add/")
    page.set_input_files("[type=file]", SHEETS / "two-email-columns.csv")
    press(page, "Preview")
    page.get_by_label("Email column").select_option(label="C: owner_email")
    press(page, "Preview again")
    expect(page.get_by_role("button", name="Confirm: store 3 mappings")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
