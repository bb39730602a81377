"""A small organisation with a cell in every state."""

from django.utils import timezone

from iam.models import Store
from mappings.models import GroupMapping, UserMapping
from reviews.services import refreshing
from tests.accounts.helpers import add_account
from tests.iam import helpers as iam
from tests.iam.helpers import ACCOUNT, allow, policy

ANN, BOB, CY, DI, EVE = (f"{name}@acme.example" for name in ("ann", "bob", "cy", "di", "eve"))
UNREAD, UNREGISTERED = "003333333333", "4" * 12


def map_to(client, email, level="", account=ACCOUNT, domain="acme.example", **more):
    where = {"client": client, "aws_account_id": account, "level": level}
    return UserMapping.objects.create(email=email, domain=domain, **where, **more)


def map_group(client, group, level="", account=ACCOUNT, **more):
    where = {"client": client, "aws_account_id": account, "level": level}
    return GroupMapping.objects.create(group=group, **where, **more)


def set_problem(part, problem, account=ACCOUNT):
    for store in Store.objects.filter(account_id=account):
        store.coverage[part] = {"read_at": timezone.now().isoformat(), "problem": problem}
        store.save()


def build(client):
    """Ann agrees, Bob is unmapped, Cy has the wrong level, Di lacks access, and Eve is unknown."""
    readers = iam.group("Readers", inline=policy(allow("s3:Get*")))
    iam.upload(client, iam.dump([iam.user(BOB, ["Readers"]), iam.user("robot")], [readers]))
    iam.identity_center(client, {"ann": ANN, "cy": CY})
    add_account(client, UNREAD, account_name="=Sandbox", status="active")
    map_to(client, ANN, "developer")
    map_to(client, CY, "Readers", domain="partner.example")
    map_to(client, DI, "Readers")
    map_to(client, EVE, account=UNREAD)
    refreshing.refresh(client.pk)


def cells(api, **query):
    rows = api.results("access-matrix/", **query)
    return {(row["email"], cell["account_id"]): cell for row in rows for cell in row["cells"]}


def states(api, **query):
    return {email: cell["state"] for (email, _), cell in cells(api, **query).items()}
