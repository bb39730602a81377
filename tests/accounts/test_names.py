import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.services.names import AccountNames
from approvals.models import RequestRule
from iam.models import Store
from mappings.models import UserMapping
from notifications.models import Webhook
from notifications.services import outbox, posting, sending
from tenants.services import records
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.people import SYSTEM, add_client, add_person, browser_as

pytestmark = pytest.mark.django_db
ID, SECOND, THIRD = "111122223333", "444455556666", "777788889999"


@pytest.fixture
def acme():
    client = add_client("Acme")
    add_account(client, account_id=ID, account_name="Payroll <b>")
    return client


@pytest.fixture
def admin(acme):
    return browser_as(add_person(acme, "admin@acme.example", "admin"))


def add_mapping(client, account_id=ID, email="a@acme.example"):
    row = UserMapping(client=client, email=email, aws_account_id=account_id, domain="acme.example")
    return records.create(SYSTEM, row)


def add_rule(client, **fields):
    given = {"name": "On call", "account_ids": [ID], "levels": ["Admin"], "approvals_needed": 0}
    return RequestRule.objects.create(client=client, **{**given, **fields})


def test_the_registered_name_comes_before_the_organisations_and_that_before_the_alias(acme):
    add_account(acme, account_id=SECOND, account_name=SECOND)
    listed = {"names": {ID: "Listed first", SECOND: "Listed second"}}
    Store.objects.create(
        client=acme, account_id=SECOND, mode="mirror", alias="b", organization=listed
    )
    Store.objects.create(client=acme, account_id=THIRD, mode="mirror", alias="third")
    Store.objects.create(client=acme, account_id=THIRD, mode="native", alias="rehearsal")

    names = AccountNames.for_client(acme.pk).by_id()
    assert names == {ID: "Payroll <b>", SECOND: "Listed second", THIRD: "third"}


@pytest.mark.parametrize(
    "stored, shown",
    [
        (f"Trusts {ID}.", f"Trusts Payroll <b> ({ID})."),
        (f"{ID}: not read", f"Payroll <b> ({ID}): not read"),
        (f"pay {ID} (mirror)", f"Payroll <b> {ID} (mirror)"),
        (f"Sync of Payroll <b> ({ID})", None),
        (f"arn:aws:iam::{ID}:root, bucket-{ID}, {ID}1 and {SECOND}", None),
    ],
)
def test_a_sentence_gains_names_only_for_bare_known_ids(acme, stored, shown):
    Store.objects.create(client=acme, account_id=ID, mode="mirror", alias="pay")
    assert AccountNames.for_client(acme.pk).in_text(stored) == (shown or stored)


def test_each_client_sees_its_own_name_for_an_account(acme, admin):
    other = add_client("Other")
    add_account(other, account_id=ID, account_name="Billing")
    add_account(other, account_id=SECOND, account_name="Skunkworks")
    add_mapping(acme), add_mapping(acme, SECOND)
    theirs = add_mapping(other, email="b@other.example")

    for url in (admin_url(UserMapping), admin_url(UserMapping, "add")):
        page = admin.get(url).text
        assert "Payroll &lt;b&gt;" in page
        assert not any(each in page for each in ("Billing", "Skunkworks", "Payroll <b>"))
    assert admin.get(admin_url(UserMapping, q="skunk")).context["cl"].result_count == 0

    operator = browser_as(add_person(acme, "op@acme.example", is_superuser=True))
    assert f'?client={other.pk}">Billing</a>' in operator.get(admin_url(UserMapping)).text
    assert list(operator.get(admin_url(UserMapping, q="billing")).context["cl"].queryset) == [
        theirs
    ]
    assert "Billing" in operator.get(admin_url(theirs)).context["title"]


def test_someone_with_no_role_gets_the_name_of_what_they_ask_for_and_no_other(acme):
    add_account(acme, account_id=SECOND, account_name="Skunkworks")
    add_rule(acme)
    browser = browser_as(add_person(acme, "eli@acme.example"))
    asking = "/admin/approvals/accessrequest/"
    assert "Payroll &lt;b&gt;" in browser.get(f"{asking}add/").text

    asked = {"level": "Admin", "account_id": ID, "reason": f"Not {SECOND}", "hours": 1}
    for page in (browser.post(f"{asking}add/", asked, follow=True), browser.get(asking)):
        assert "Payroll &lt;b&gt;" in page.text
        assert "Skunkworks" not in page.text
        assert "/look-up/accounts/" not in page.text


@pytest.mark.parametrize(
    "path", ["mappings/usermapping", "approvals/requestrule", "tenants/auditlog"]
)
def test_a_list_finds_by_name_what_it_finds_by_id(acme, admin, path):
    add_mapping(acme), add_mapping(acme, SECOND)
    add_rule(acme), add_rule(acme, name="Another", account_ids=[SECOND])

    def found(text):
        return set(admin.get(f"/admin/{path}/", {"q": text}).context["cl"].queryset)

    assert set() < found("PAYR") == found(ID) < found("")
    assert found("payr nonsense") == set()


def test_the_api_searches_mappings_by_name_and_a_lookup_reads_no_store(acme, admin):
    add_mapping(acme), add_mapping(acme, SECOND)
    assert admin.get("/api/v1/mappings/?search=payroll").json()["count"] == 1
    with CaptureQueriesContext(connection) as queries:
        assert admin.get("/api/v1/mappings/?email=a@acme.example").json()["count"] == 2
    assert not [each for each in queries if "iam_store" in each["sql"]]


def test_a_form_and_a_filter_take_an_accounts_name(acme, admin):
    add_mapping(acme, SECOND)
    typed = {"email": "n@acme.example", "aws_account_id": "payroll <B>", "domain": "acme.example"}
    page = admin.post(admin_url(UserMapping, "add"), typed, follow=True)
    assert "Payroll &lt;b&gt;" in "".join(map(str, page.context["messages"]))
    listed = admin.get(admin_url(UserMapping, aws_account_id="Payroll <b>")).context["cl"]
    assert [each.aws_account_id for each in listed.queryset] == [ID]


def test_accounts_can_be_ticked_as_well_as_typed(acme, admin):
    assert (
        f'name="account_ids_ticked" value="{ID}"' in admin.get(admin_url(RequestRule, "add")).text
    )
    rule = {"name": "r", "levels": "Admin", "max_hours": 1, "approvals_needed": 0}
    sent = {**rule, "account_ids": SECOND, "account_ids_ticked": ID}
    admin.post(admin_url(RequestRule, "add"), sent)
    assert set(RequestRule.objects.get().account_ids) == {ID, SECOND}


def test_more_accounts_and_rows_cost_no_more_queries(acme, admin):
    def count():
        with CaptureQueriesContext(connection) as queries:
            assert admin.get(admin_url(UserMapping, q="a")).context["cl"].result_count
            assert admin.get("/admin/tenants/auditlog/?q=a").status_code == 200
        return len(queries)

    add_mapping(acme)
    count()
    few = count()
    ids = [f"{n:012}" for n in range(1000)]
    listed = {"names": {each: f"Team {each[-3:]}" for each in ids}}
    Store.objects.create(client=acme, account_id=ID, mode="mirror", organization=listed)
    for each in ids[:10]:
        add_mapping(acme, each)
    assert count() == few


def test_slack_is_told_the_name(acme, monkeypatch):
    bodies = []
    monkeypatch.setattr(posting, "post", lambda url, headers, body, _: bodies.append(body) or 200)
    hook = {"url": "https://hooks.acme.example/", "secret": "whsec_YWNtZQ==", "format": "slack"}
    Webhook.objects.create(client=acme, name="Slack", events=["*"], **hook)
    event = outbox.event("a.b", {"target": f"Admin in {ID}", "details": {"account_id": ID}})

    assert sending.send(Webhook.objects.get(), "msg_1", event).ok
    assert f"Admin in Payroll &lt;b&gt; ({ID})".encode() in bodies[0]
    assert f"Account: Payroll &lt;b&gt; ({ID})".encode() in bodies[0]


def test_the_account_column_still_sorts(acme, admin):
    add_mapping(acme), add_mapping(acme, SECOND)
    page = admin.get(admin_url(UserMapping, o="-2"))
    assert [each.aws_account_id for each in page.context["cl"].queryset] == [SECOND, ID]
    assert "sortable column-aws_account_id sorted descending" in page.text
