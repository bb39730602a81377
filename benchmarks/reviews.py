"""Findings and their pages, with 100 accounts, 50,000 principals and 100,000 mappings.

The refreshes are also timed with a tenth of the mappings. A mapping's time runs from sending it to
the API until its findings are stored, with this process as the worker.
"""

import statistics
from functools import partial
from typing import Any
from uuid import uuid4

from benchmarks.harness import getter, main, median_ms, run, seconds, show, vacuum
from benchmarks.iam import account_dump


def with_paths(number: int, count: int) -> dict[str, Any]:
    """An account of 500 principals, where four are given an indirect path to administrator.

    Over half of the others get a path from their random policies.
    """
    from tests.iam.helpers import allow, arn, group, policy, role, trust, user

    account, before, after = (f"{(number + step - 1) % count + 1:012}" for step in (0, -1, 1))
    dump = account_dump(account, 397, 20, 98, 60)

    def may(action: str | list[str], resource: str) -> dict[str, Any]:
        return {"account": account, "inline": policy(allow(action, resource))}

    dump["GroupDetailList"].append(group("admins", **may("*", "*")))
    dump["UserDetailList"] += [
        user("joiner", **may("iam:AddUserToGroup", arn("group/admins", account))),
        user("helpdesk", **may("iam:CreateAccessKey", arn("user/join*", account))),
        user("visitor", **may("sts:AssumeRole", arn("role/deployer", after))),
    ]
    deploying = ["iam:PassRole", "lambda:CreateFunction", "lambda:InvokeFunction"]
    dump["RoleDetailList"] += [
        role("deployer", trust(before), **may(deploying, "*")),
        role("function", trust({"Service": "lambda.amazonaws.com"}), **may("*", "*")),
    ]
    return dump


def add_mappings(accounts: int, people: range) -> None:
    from django.core.files.base import ContentFile

    from mappings.services import uploads
    from tests.people import SYSTEM

    rows = (
        f"u{person}@example.com,{account:012},example.com\n"
        for account in range(1, accounts + 1)
        for person in people
    )
    uploads.start(SYSTEM, ContentFile("".join(rows).encode(), "access.csv"), wait=True)


def time_refreshes(admin: Any, people: range) -> dict[str, float]:
    from iam.models import Store
    from reviews.models import Finding
    from reviews.services import refreshing
    from tests.people import api_as

    def map_one(email: str) -> None:
        mapping = {"email": email, "aws_account_id": f"{1:012}", "domain": "example.com"}
        api.post("mappings/", mapping, HTTP_HOST="localhost")
        refreshing.refresh_due.call_local()

    api, emails = api_as(admin), [f"u{each}@example.com" for each in people]
    vacuum()
    # The first refresh must load every account, and search for every path.
    Store.objects.update(revision=uuid4())
    took = {"all findings, first": seconds(lambda: refreshing.refresh(admin.client_id))}
    vacuum()
    took["all findings, again"] = seconds(lambda: refreshing.refresh(admin.client_id))
    took["one mapping"] = statistics.median(seconds(partial(map_one, e)) for e in emails)
    closed = Finding.objects.filter(kind="unmapped_access", email__in=emails)
    if closed.exclude(closed_at=None).count() != len(emails):
        raise RuntimeError("A new mapping did not close its finding.")
    return took


def time_pages(admin: Any) -> dict[str, float]:
    from tests.people import api_as, browser_as

    web = browser_as(admin)
    pages = {
        "the dashboard": getter(web, "/admin/"),
        "the page of a person in every account": getter(
            web, "/admin/look-up/people/u1@example.com/"
        ),
        "GET people/{email}/": getter(api_as(admin), "people/u100@example.com/"),
        "an account's page": getter(web, "/admin/look-up/accounts/000000000001/"),
        "the list of findings": getter(web, "/admin/reviews/finding/"),
    }
    return {label: median_ms(get, 9) for label, get in pages.items()}


def review(accounts: str) -> dict[str, Any]:
    """Each account has 100 mappings and then 1,000. Its first 40 users have none."""
    from reviews.models import Finding, ReviewSettings
    from tenants.models import Client
    from tests.iam.helpers import upload
    from tests.people import add_person

    count, client = int(accounts), Client.objects.get()
    for number in range(1, count + 1):
        upload(client, with_paths(number, count))
    admin = add_person(client, "admin@example.com", "admin")
    ReviewSettings.objects.create(client=client, identity_center_unused=True)
    add_mappings(count, range(40, 140))
    tenth = time_refreshes(admin, range(5))
    add_mappings(count, range(140, 1040))
    return {
        "tenth": tenth,
        "seconds": time_refreshes(admin, range(5, 10)),
        "ms": time_pages(admin),
        "findings": Finding.objects.count(),
        "paths": Finding.objects.exclude(path=[]).count(),
    }


def report(postgres: str | None, accounts: int) -> None:
    few, many = run(review, postgres, 1), run(review, postgres, accounts)
    show("findings", many["findings"], "", f"{many['paths']:,} with a path")
    for unit, key in (("s", "seconds"), ("ms", "ms")):
        for label, value in many[key].items():
            show(label, value, unit, f"{few[key][label]:.2f} with one account")
    for label, value in many["tenth"].items():
        growth = many["seconds"][label] / value
        show(
            f"a tenth of the mappings: {label}", value, "s", f"all take {growth:.1f} times as long"
        )
    show("peak memory", many["peak_mb"], "MB")


if __name__ == "__main__":
    main(report, review, flags={"--accounts": {"type": int, "default": 100}})
