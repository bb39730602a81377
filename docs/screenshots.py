"""Takes the steps of walkthrough.md in the live demo, checks each, and saves its pictures."""

import argparse
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from urllib.parse import urljoin

from playwright.sync_api import Locator, Page, expect, sync_playwright

from accountsite.livedemo.company import id_of
from tests.server import Server

DOCS = Path(__file__).parent
# A step may wait for the worker, on a busy machine.
_PATIENCE_MS = 120_000
_MARGIN = 8
# Tall enough that nothing scrolls.
_WIDTH, _HEIGHT = 1200, 1600


class Walkthrough:
    def __init__(self, page: Page, folder: Path) -> None:
        self.page, self.folder = page, folder
        self.content = page.locator("#content")
        self.cards = self.content.locator(".card")

    def take(self) -> None:
        self.overview()
        self.upload()
        self.compare()
        self.read_finding()
        self.plan()
        self.apply()
        self.see_it_closed()

    def overview(self) -> None:
        """The README's picture."""
        self._set_width(1860)
        self._from_menu("Access matrix")
        self.page.get_by_label("Sort by").select_option(label="Most differences")
        self._press("Show")
        self.page.wait_for_url(re.compile("ordering=-differences"))
        rows = self.page.locator(".matrix tbody tr")
        self._save("overview", self.page.locator(".matrix-legend"), rows.nth(9), below=1)
        self._set_width(_WIDTH)

    def upload(self) -> None:
        self._from_menu("Upload a sheet")
        self.page.set_input_files("[type=file]", DOCS / "on-call.csv")
        self._press("Preview")
        self._expect_figures({"New": 2, "Already there": 1, "Invalid": 1})
        invalid = self._card("1 invalid row")
        expect(invalid.locator("tbody tr")).to_contain_text(re.compile(r"5.*milo\.example", re.S))
        self._save("preview", self.cards.first, self._card("New"))
        self._press("Confirm: store 2 mappings")
        expect(self._card("Stored on")).to_be_visible()

    def compare(self) -> None:
        self._open_matrix()
        self._expect_cell("fay", "Intended and held")
        self._expect_cell("lena", "Intended only")
        self._expect_cell("gus", "Wrong level")
        self._save("matrix", self.page.locator(".matrix-legend"), self.page.locator(".matrix"))

    def read_finding(self) -> None:
        self._cell("gus").click()
        expect(self._card("Intended")).to_contain_text(re.compile("Operator.*on-call.csv", re.S))
        expect(self._card("Held")).to_contain_text("Administrator")
        self._card("Findings").get_by_role("link", name=re.compile(": Administrator$")).click()
        expect(self.cards.first.locator(".badge")).to_have_text(["Critical", "Open"])
        self._save("finding", self.content.locator("h1"), self._card("Provisioning"))

    def plan(self) -> None:
        self._press("Plan the changes in AWS")
        self._expect_figures({"To grant": 1, "To revoke": 1})
        for change in ("Grant gus@example.com Operator", "Revoke gus@example.com Administrator"):
            expect(self._card("Changes")).to_contain_text(f"{change} Payments production")
        expect(self._card("Notices")).to_contain_text("the last assignment of Administrator")
        self._save("plan", self.cards.first, self._card("Changes"))

    def apply(self) -> None:
        self.page.get_by_role("link", name="Apply…").click()
        self._press("Apply")
        self._expect_figures({"Confirmed": 2, "Failed": 0})
        expect(self.page.get_by_role("progressbar")).to_have_count(0)
        expect(self.cards.first).to_contain_text("stay usable until")
        self._save("applied", self.cards.first, self.cards.first)

    def see_it_closed(self) -> None:
        self._set_width(1420)
        self._from_menu("Findings")
        self.page.locator("#searchbar").fill("gus")
        self._press("Search")
        self.page.wait_for_url(re.compile("q=gus"))
        self.content.get_by_role("link", name="Closed", exact=True).click()
        self.page.wait_for_url(re.compile("status=closed"))
        rows = self.page.locator("#result_list")
        critical = rows.locator("tr", has_text="Level with no mapping").filter(has_text="Critical")
        self._reload_until(critical.filter(has_text="Closed"))
        expect(rows.locator("tbody tr")).to_have_count(3)
        self._save("closed", rows, rows)
        self._open_matrix()
        self._expect_cell("gus", "Intended and held")
        self._expect_cell("lena", "Intended only")

    def _open_matrix(self) -> None:
        self._from_menu("Access matrix")
        self.page.get_by_label("Department").fill("Payments")
        self._press("Show")
        self.page.wait_for_url(re.compile("department=Payments"))

    def _cell(self, person: str) -> Locator:
        row = self.page.locator(".matrix tr", has_text=f"{person}@example.com")
        return row.locator(f"td a[href*='{id_of('Payments production')}']")

    def _expect_cell(self, person: str, state: str) -> None:
        self._reload_until(self._cell(person).filter(has_text=state))

    def _reload_until(self, shown: Locator) -> None:
        """The worker refreshes findings and the matrix a few seconds after a change."""
        deadline = time.monotonic() + _PATIENCE_MS / 1000
        while not shown.count():
            if time.monotonic() > deadline:
                raise SystemExit(f"{self.page.url} never showed {shown}")
            time.sleep(1)
            self.page.reload()

    def _set_width(self, width: int) -> None:
        self.page.set_viewport_size({"width": width, "height": _HEIGHT})

    def _from_menu(self, name: str) -> None:
        self.page.locator("#menu").get_by_role("link", name=name, exact=True).click()

    def _press(self, name: str) -> None:
        self.content.get_by_role("button", name=name, exact=True).click()

    def _card(self, heading: str) -> Locator:
        title = self.page.get_by_role("heading", name=re.compile(rf"^{heading}\b"))
        return self.cards.filter(has=title)

    def _expect_figures(self, figures: dict[str, int]) -> None:
        for label, number in figures.items():
            expect(self.page.locator(f".figures dt:text-is('{label}') + dd")).to_have_text(
                str(number)
            )

    def _save(self, name: str, first: Locator, last: Locator, below: int = _MARGIN) -> None:
        """The part of the page from the top of `first` to the bottom of `last`."""
        self.page.mouse.move(0, 0)
        top, bottom = first.bounding_box(), last.bounding_box()
        assert top and bottom
        self.page.screenshot(
            path=self.folder / f"{name}.png",
            clip={
                "x": top["x"] - _MARGIN,
                "y": top["y"] - _MARGIN,
                "width": max(top["width"], bottom["width"]) + 2 * _MARGIN,
                "height": bottom["y"] + bottom["height"] - top["y"] + _MARGIN + below,
            },
        )


@contextmanager
def live_demo(folder: Path) -> Iterator[str]:
    """Gives the link that signs Ann in."""
    print("Starting the demo", flush=True)
    with Server(folder, "--demo", live_demo=True) as server:
        yield re.findall(r"http://\S+/demo/link/\S+", server.banner)[0]


@contextmanager
def signed_in(link: str) -> Iterator[Page]:
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chrome")
    if not program:
        raise SystemExit("Install Chromium, or set CHROMIUM to its path.")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT})
        page.set_default_timeout(_PATIENCE_MS)
        page.goto(link)
        if page.url != urljoin(link, "/admin/"):
            raise SystemExit("That link did not sign in. Each works once, for an hour.")
        yield page
        browser.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link", nargs="?", help="Ann's link to a demo that has only just started")
    given = parser.parse_args().link
    with tempfile.TemporaryDirectory() as name:
        pictures = Path(name, "pictures")
        with (
            nullcontext(given) if given else live_demo(Path(name)) as link,
            signed_in(link) as page,
        ):
            Walkthrough(page, pictures).take()
        # Only now, so that a step that fails leaves the manual as it was.
        shutil.copytree(pictures, DOCS / "images", dirs_exist_ok=True)
    print(f"Every step gave what the walkthrough says. Its pictures are in {DOCS / 'images'}")


if __name__ == "__main__":
    main()
