"""Opens every admin page, and looks for an account's ID that is shown without its name."""

import re
from html.parser import HTMLParser

import pytest

from accounts.models import AwsAccount
from iam.models import Store
from tests.access.discovery import routes
from tests.accounts.helpers import add_account

pytestmark = pytest.mark.django_db
# An ID in a document or a command stays as it is, and a closed list of options names nothing.
_NOT_PROSE = {"pre", "code", "textarea", "script", "datalist"}
# One has the name in its heading and in a text box. The other's choices quote the sheet's cells.
_NAMED_ELSEWHERE = {"admin:accounts_awsaccount_change", "admin:mappings_mappingupload_change"}
_BARE_ID = re.compile(r"(?<![\w:/@.-])\d{12}(?![\w/@-]|:\S)")


class VisibleText(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.words, self.hidden = [], 0
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.hidden += tag in _NOT_PROSE

    def handle_endtag(self, tag):
        self.hidden -= tag in _NOT_PROSE

    def handle_data(self, data):
        if not self.hidden:
            self.words += data.split()


def unnamed(html, names, reach=80):
    """The text around each known ID that has no name near it."""
    text = " ".join(VisibleText(html).words)
    found = _BARE_ID.finditer(text)
    near = [(m[0], text[max(m.start() - reach, 0) : m.end() + reach]) for m in found]
    return [around for pk, around in near if pk in names and names[pk] not in around]


def test_the_search_for_bare_ids_finds_one_and_spares_arns_and_documents():
    names = {"111122223333": "Payroll"}
    assert unnamed("<td>111122223333</td><datalist>Payroll</datalist>", names) == ["111122223333"]
    assert unnamed("<td>Payroll <span>111122223333</span></td>", names) == []
    assert unnamed("arn:aws:iam::111122223333:root <pre>111122223333</pre>", names) == []


@pytest.mark.slow
@pytest.mark.parametrize("role", ["admin", "viewer"])
def test_no_page_shows_an_accounts_id_without_its_name(role, world):
    rows, people = world
    client = rows["tenants.Client"]
    stored = set(Store.objects.values_list("account_id", flat=True))
    for account_id in stored - set(AwsAccount.objects.values_list("account_id", flat=True)):
        add_account(client, account_id=account_id, account_name=f"Ledger {account_id[-3:]}x")
    names = dict(AwsAccount.objects.values_list("account_id", "account_name"))

    faults, pages_with_ids = {}, 0
    for route in routes():
        if route.name == "home" or route.name.startswith("admin:"):
            if role not in route.expectations().get("GET", {role}):
                continue
            response = people[role].get(route.url(rows))
            if not response.streaming and response.get("Content-Type", "").startswith("text/html"):
                pages_with_ids += any(pk in response.text for pk in names)
                reach = len(response.text) if route.name in _NAMED_ELSEWHERE else 80
                if found := unnamed(response.text, names, reach):
                    faults[route.name] = found[0]

    assert not faults, "\n".join(f"{name}: {text}" for name, text in faults.items())
    assert pages_with_ids > 30
