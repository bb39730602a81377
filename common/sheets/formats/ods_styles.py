"""Which of an OpenDocument file's styles hide a sheet or a row, and which strike text out."""

import re

from common.sheets.formats.archive import Attributes

_NO_HEIGHT = re.compile(r"0*\.?0*[a-z]+")


class Styles:
    def __init__(self) -> None:
        self.hidden: set[str] = set()
        # A style that says nothing about striking, itself or through its parent, is not here.
        self.struck: dict[str, bool] = {}
        self._name = ""

    def start(self, element: str, attributes: Attributes) -> None:
        if element == "style:style":
            self._name = attributes.get("style:name", "")
            if (parent := attributes.get("style:parent-style-name")) in self.struck:
                self.struck[self._name] = self.struck[parent]
        elif element == "style:default-style" or element.startswith("number:"):
            self._name = ""
        elif self._name:
            height = attributes.get("style:row-height", "")
            is_off = (
                element == "style:table-properties" and attributes.get("table:display") == "false"
            )
            if is_off or _NO_HEIGHT.fullmatch(height):
                self.hidden.add(self._name)
            if element == "style:text-properties" and (
                line := attributes.get("style:text-line-through-style")
            ):
                self.struck[self._name] = line != "none"
