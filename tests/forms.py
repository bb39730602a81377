"""Reads a page's form as a browser would send it."""

from html.parser import HTMLParser


class _Form(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self.select, self.textarea = {}, None, None

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        name, kind = attrs.get("name"), attrs.get("type")
        if tag == "input" and name and kind not in ("submit", "file", "search"):
            if kind not in ("checkbox", "radio"):
                self.values[name] = attrs.get("value") or ""
            elif "checked" in attrs and "value" in attrs:
                self.values.setdefault(name, []).append(attrs["value"])
            elif "checked" in attrs:
                self.values[name] = "on"
        elif tag == "select":
            self.select = name
        elif tag == "option" and ("selected" in attrs or self.select not in self.values):
            self.values[self.select] = attrs["value"]
        elif tag == "textarea":
            self.textarea = name

    def handle_data(self, data):
        if self.textarea:
            self.values[self.textarea] = data.removeprefix("\n").replace("\n", "\r\n")

    def handle_endtag(self, tag):
        self.textarea = None


def form_in(response):
    parser = _Form()
    parser.feed(response.text)
    return parser.values
