"""Finds the parts of an Office package, however their names are spelled."""

import posixpath
from urllib.parse import unquote
from zipfile import ZipFile

from common.sheets.formats.archive import elements


def part_names(archive: ZipFile) -> dict[str, str]:
    """Each part's name in the archive, by its usual spelling."""
    return {_usual(name): name for name in archive.namelist()}


def main_part(archive: ZipFile) -> str | None:
    """The workbook, or whichever other document the package holds."""
    named = dict(links(archive, "").values()).get("officeDocument")
    return named or part_names(archive).get("xl/workbook.xml")


def links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and name of each part that this one refers to, by relationship ID."""
    folder, name = posixpath.split(_usual(part))
    stored = part_names(archive)
    listing = stored.get(posixpath.join(folder, "_rels", f"{name}.rels"))
    found = {}
    for element, link in elements(archive, listing) if listing else ():
        if element == "Relationship":
            path = _usual(posixpath.join(folder, link["Target"].replace("\\", "/")))
            kind = link["Type"].rpartition("/")[2]
            # Only a missing sheet is damage: the file can be read without any other part.
            if path in stored or kind == "worksheet":
                found[link["Id"]] = kind, stored[path]
    return found


def _usual(name: str) -> str:
    return posixpath.normpath("/" + unquote(name).replace("\\", "/")).lstrip("/").lower()
