"""The README and docs/ hold together."""

import csv
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def links(page):
    """Each relative link or image, as its file and its anchor."""
    for target in re.findall(r"\]\(([^)]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_and_image_leads_somewhere():
    broken = [
        f"{page.name}: {file.name}#{anchor}"
        for page in PAGES
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {file for file, _ in links(README)} == {README}


def test_every_picture_is_shown_and_small():
    shown = {file for page in PAGES for file, _ in links(page) if file.suffix == ".png"}
    assert shown == set(DOCS.rglob("*.png"))
    assert [each.name for each in shown if each.stat().st_size > 120_000] == []


def test_the_walkthrough_shows_its_sheet_as_it_is():
    text = (DOCS / "walkthrough.md").read_text()
    table = [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| ")]
    sheet = list(csv.reader((DOCS / "on-call.csv").read_text().splitlines()))
    assert table[: len(sheet)] == sheet
