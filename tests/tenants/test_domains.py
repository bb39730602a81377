import json
import uuid

import pytest
from django.core.management import CommandError, call_command

from tenants.models import ReservedDomain, User
from tenants.services.domains import RESERVED
from tests.accounts.helpers import add_account
from tests.mappings.helpers import sheet_of
from tests.memberships.helpers import POOL, add_server, cognito_user, serve_pool
from tests.people import add_person, api_as, audited, browser_as

# One that exists, and others that do not.
ADDRESSES = ["admin@acme.example", "nobody@acme.example", " Nobody@EU.Acme.Example"]


@pytest.fixture
def reserved(acme, admin):
    return ReservedDomain.objects.create(client=acme, domain="acme.example")


@pytest.mark.parametrize("email", ADDRESSES)
def test_another_client_gets_one_refusal_whoever_exists(reserved, outsider, other, email):
    api, web = api_as(outsider), browser_as(outsider)
    colleague = add_person(other, "colleague@other.example")
    body = {"email": email, "status": "active", "user_type": "internal"}
    for answer in (
        api.post("users/", body),
        api.patch(f"users/{colleague.pk}/", body),
        api.patch(f"users/{outsider.pk}/", body),
    ):
        assert (answer.status_code, answer.json()) == (400, {"email": [RESERVED]})
    for page in ("add", f"{colleague.pk}/change", f"{outsider.pk}/change"):
        form = web.post(f"/admin/tenants/user/{page}/", body).context["adminform"].form
        assert form.errors == {"email": [RESERVED]}
    assert not other.users.filter(email__contains="acme").exists()


def test_the_client_itself_and_domains_that_only_look_alike_are_free(reserved, api, outsider):
    api.create("users/", email="new@eu.acme.example")
    api_as(outsider).create("users/", email="new@notacme.example")
    api_as(outsider).create("users/", email="new@acme.example.org")


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" @Corp.Example. ", "corp.example"),
        ("BÜCHER.example", "xn--bcher-kva.example"),
        ("bu\u0308cher.example", "xn--bcher-kva.example"),
        ("faß.example", "xn--fa-hia.example"),
    ],
)
def test_a_domain_is_stored_as_addresses_have_it(operator, acme, outsider, typed, stored):
    made = api_as(operator).create("reserved-domains/", client=acme.pk, domain=typed)
    assert made["domain"] == stored
    assert RESERVED in api_as(outsider).post("users/", {"email": f"a@{stored.upper()}"}).text
    assert api_as(outsider).post("users/", {"email": f"a@{typed}"}).status_code == 400


def test_a_domain_belongs_to_one_client(operator, acme, other):
    boss = api_as(operator)
    boss.create("reserved-domains/", client=acme.pk, domain="eu.corp.example")
    for domain in ("EU.corp.example", "corp.example", "de.eu.corp.example"):
        answer = boss.post("reserved-domains/", {"client": other.pk, "domain": domain})
        assert "reserved for Acme" in answer.json()["domain"][0]
    for domain in ("eu.corp.example", "com", "a@b.example", "*.b.example", "a..b", "ü" * 300):
        answer = boss.post("reserved-domains/", {"client": acme.pk, "domain": domain})
        assert (answer.status_code, list(answer.json())) == (400, ["domain"])


def test_people_already_there_keep_working_and_the_operator_is_told(operator, api, acme, outsider):
    early = add_person(outsider.client, "early@eu.acme.example", "viewer")
    form = {"client": acme.pk, "domain": "acme.example"}
    web = browser_as(operator)
    assert (
        "1 person at acme.example"
        in web.post("/admin/tenants/reserveddomain/add/", form, follow=True).text
    )
    (seen,) = api_as(operator).results("reserved-domains/")
    page = f"/admin/tenants/reserveddomain/{seen['id']}/change/"
    assert (seen["people_elsewhere"], early.email in web.get(page).text) == ([early.email], True)
    assert api.results("reserved-domains/")[0]["people_elsewhere"] is None
    assert (
        early.email not in browser_as(User.objects.get(email="admin@acme.example")).get(page).text
    )

    theirs, path = api_as(outsider), f"users/{early.pk}/"
    assert api_as(early).get("projects/").status_code == 200
    assert theirs.patch(path, {"email": early.email.upper(), "phone": "1"}).status_code == 200
    assert theirs.post(f"{path}invite/").status_code == 201
    assert RESERVED in theirs.patch(path, {"email": "late@acme.example"}).text

    assert api_as(operator).delete(f"reserved-domains/{seen['id']}/").status_code == 204
    assert theirs.patch(path, {"email": "late@acme.example"}).status_code == 200
    actions = ("reserved_domain.created", "reserved_domain.deleted")
    assert [audited(action).get().client_id for action in actions] == [acme.pk, acme.pk]


def test_the_dynamodb_import_gives_the_same_refusal(reserved, other, tmp_path, capsys):
    server = add_server(add_account(other))
    kinds = [
        {"Type": "User", "client_id": str(other.pk)},
        {"userId": "a-sub", "serverId": server.server_id, "role": "viewer"},
    ]
    items = [{**kind, "id": str(uuid.uuid4()), "email": e} for kind in kinds for e in ADDRESSES]
    (path := tmp_path / "items.json").write_text(json.dumps(items))
    with pytest.raises(CommandError):
        call_command("import_dynamodb", path, "--json", "--client", "Other")
    errors = json.loads(capsys.readouterr().out)["errors"]
    assert [each["message"] for each in errors] == [f"email: {RESERVED}"] * 6
    assert not other.users.exists()


@pytest.mark.parametrize("dry_run", [True, False])
def test_the_cognito_migration_gives_the_same_refusal(reserved, outsider, calls, work, dry_run):
    api, account = api_as(outsider), add_account(outsider.client, status="active")
    users = [
        cognito_user(f"{n}-{verified}", email, verified)
        for n, email in enumerate(ADDRESSES)
        for verified in ("true", "false")
    ]
    serve_pool(calls, {add_server(account).server_id: users})
    body = {"account": account.pk, "user_pool_id": POOL, "dry_run": dry_run}
    started = api.post("cognito-migrations/", body).json()
    work()
    report = sheet_of(api.get(f"cognito-migrations/{started['id']}/report/"))
    assert [RESERVED in row for row in report.values].count(True) == len(users)
    assert list(outsider.client.users.all()) == [outsider]
