"""The access matrix, with 10,000 people in 1,000 accounts: 100,000 mappings and as many grants.

The baseline for a page is to compare mappings with grants when it is asked for, and that for a
refresh is the same refresh without the matrix. Five people have access to every account.
"""

import random
import subprocess
import sys
from typing import Any

from benchmarks.harness import getter, main, median_ms, run, seconds, show

LEVELS = ["ReadOnly", "Developer", "Billing", "Administrator"]
PAGE = "/admin/access-matrix/"
# A new process has nothing cached, and no spare memory from a refresh. Another page loads Django.
RESTARTED = f"""
import django
django.setup()
from benchmarks.harness import getter, peak_kb, seconds
from tenants.models import User
from tests.people import browser_as
web = browser_as(User.objects.get(email="admin@example.com"))
getter(web, "/admin/reviews/userlink/")()
first, before = seconds(getter(web, "{PAGE}")), peak_kb("self")
web.get("{PAGE}export/", HTTP_HOST="localhost").getvalue()
print(first * 1000, (peak_kb("self") - before) / 1024)
"""


def fill(client: Any, people: int, accounts: int) -> None:
    """One in a hundred of each kind of difference."""
    from django.db import transaction

    from iam.services import mirrors
    from iam.sync import identity_center as sso
    from iam.sync.snapshot import SSO_MODELS, Snapshot
    from mappings.models import UserMapping
    from reviews.models import ReviewSettings
    from tenants.models import User
    from tests.accounts.helpers import add_account
    from tests.people import SYSTEM

    chance, ids = random.Random(0), [f"{number + 1:012}" for number in range(accounts)]
    snapshot = Snapshot(ids[0], kinds=SSO_MODELS, parts={"identity_center": ""})
    instance = {"instance_arn": "arn:aws:sso:::instance/i", "identity_store_id": "d-1"}
    snapshot.settings["identity_center"] = {**instance, "region": "eu-west-1"}
    assigned: dict[str, list[dict[str, str]]] = {level: [] for level in LEVELS}
    mappings, logins = [], []
    for number in range(people):
        name, email = f"u{number}", f"u{number}@example.com"
        sso.add_user(snapshot, {"UserId": name, "UserName": name, "Emails": [{"Value": email}]})
        about = {"first_name": "User", "last_name": str(number), "department": f"D{number % 20}"}
        logins.append(User(client=client, email=email, **about))
        for account in ids if number < 5 else chance.sample(ids, min(10, accounts)):
            level, luck = chance.choice(LEVELS[:3]), chance.randrange(100)
            if luck != 0:
                where = {"aws_account_id": account, "domain": f"d{number % 5}.example"}
                mappings.append(UserMapping(client=client, email=email, level=level, **where))
            if luck != 1:
                given = {"AccountId": account, "PrincipalType": "USER", "PrincipalId": name}
                assigned[LEVELS[3] if luck == 2 else level].append(given)
    members = [{"MembershipId": f"m{n}", "MemberId": {"UserId": f"u{n}"}} for n in range(people)]
    sso.add_group(snapshot, {"GroupId": "g", "DisplayName": "Everyone"}, members)
    for level, assignments in assigned.items():
        arn = f"arn:aws:sso:::permissionSet/{level}"
        sso.add_permission_set(snapshot, {"PermissionSetArn": arn, "Name": level}, assignments)
    with transaction.atomic():
        mirrors.store(SYSTEM, client.pk, snapshot, "Sync")
    for each in ids:
        add_account(client, each, account_name=f"service-{int(each)}")
    User.objects.bulk_create(logins)
    UserMapping.objects.bulk_create(mappings)
    ReviewSettings.objects.update_or_create(client=client, defaults={"iam_users_unused": True})


def time_refreshes(client: Any) -> dict[str, float]:
    """The checks and the matrix are timed apart, as a refresh runs them."""
    from django.db import transaction

    from reviews.checks import CHECKS
    from reviews.checks.facts import Facts
    from reviews.services import refreshing
    from reviews.services.matrix_storing import NewMatrix

    def refresh(label: str, only: list[str]) -> dict[str, float]:
        facts = Facts(refreshing.settings_of(client.pk), only)
        checks = seconds(lambda: [check(facts) for check in CHECKS])
        matrix = seconds(transaction.atomic(lambda: NewMatrix(facts).store()))
        return {f"{label}: the checks (baseline)": checks, f"{label}: the matrix adds": matrix}

    took = (
        refresh("first refresh", []) | refresh("again", []) | refresh("one account", [f"{2:012}"])
    )
    refreshing.refresh(client.pk)
    return took


def time_pages(admin: Any) -> dict[str, float]:
    from tests.people import api_as, browser_as

    web, api = browser_as(admin), api_as(admin)
    queries = [
        "",
        "page=9999&across=99",
        "differences=1",
        "ordering=-differences",
        "group=everyone",
        "department=d7",
        "domain=d1.example",
        "domain=example.com",
        "account=000000000002",
        "account=service",
        "search=user+1",
        "group=everyone&domain=d1.example&search=u&differences=1",
    ]
    pages = {f"page ?{each}"[:50]: getter(web, f"{PAGE}?{each}") for each in queries}
    pages["a cell's page"] = getter(web, f"{PAGE}cell/?email=u1@example.com&account={2:012}")
    for each in ["", "page=last", "differences=true", "page_size=1000"]:
        pages[f"API ?{each}"] = getter(api, f"access-matrix/?{each}")
    return {label: median_ms(get, 3) for label, get in pages.items()}


def time_workbook(admin: Any) -> dict[str, float]:
    from django.core.files.base import ContentFile

    from mappings.services import uploads
    from tests.people import SYSTEM, api_as

    def export() -> None:
        content.append(api_as(admin).get("access-matrix/export/", HTTP_HOST="localhost").getvalue())

    def upload() -> None:
        done = uploads.start(SYSTEM, ContentFile(content[0], "m.xlsx"), replace=True, wait=True)
        if (done.status, done.created, done.removed, done.invalid) != ("done", 0, 0, 0):
            raise RuntimeError("The workbook did not upload again unchanged.")

    def export_mappings() -> None:
        api_as(admin).get("mappings/export/?format=xlsx", HTTP_HOST="localhost").getvalue()

    content: list[bytes] = []
    took = {"export of the mappings alone (baseline)": seconds(export_mappings)}
    return took | {"export": seconds(export), "upload again, with replace": seconds(upload)}


def matrix(people: str, accounts: str) -> dict[str, Any]:
    from django.db import connection

    from reviews import grants
    from reviews.intended import intended_access
    from reviews.models.matrix import MatrixCell
    from tenants.models import Client
    from tests.people import add_person

    admin = add_person(client := Client.objects.get(), "admin@example.com", "admin")
    fill(client, int(people), int(accounts))
    refreshes = time_refreshes(client)
    if connection.vendor == "postgresql":
        # As autovacuum does within a minute.
        connection.cursor().execute("VACUUM ANALYZE")
    live = seconds(lambda: (intended_access(client.pk), grants.of_client(client.pk))) * 1000
    pages = {"reading mappings and grants (baseline)": live} | time_pages(admin)
    first, memory = map(float, subprocess.check_output([sys.executable, "-c", RESTARTED]).split())
    return {
        "": {"cells": MatrixCell.objects.count()},
        "ms": pages | {"the page, first after a restart": first},
        "s": refreshes | time_workbook(admin),
        "MB": {"memory that an export adds": memory},
    }


def report(postgres: str | None, people: int, accounts: int) -> None:
    results = run(matrix, postgres, people, accounts)
    for unit in ("", "ms", "s", "MB"):
        for label, value in results[unit].items():
            show(label, value, unit)


if __name__ == "__main__":
    sizes = {"--people": 10_000, "--accounts": 1000}
    main(report, matrix, flags={k: {"type": int, "default": v} for k, v in sizes.items()})
