"""Loads an account at AWS's default quotas from its dump, twice, and opens its pages."""

import json
import random
from typing import Any

from benchmarks.harness import getter, main, median_ms, run, seconds, show

SERVICES = ("s3", "ec2", "iam", "sqs", "kms", "lambda", "dynamodb", "rds", "logs", "sts")
# A fifth of the roles trust their own account or this one.
HUB = f"{1:012}"
VERBS = ("Get*", "List*", "Describe*", "Put*", "Delete*", "Create*", "*")


def account_dump(
    account: str, users: int, groups: int, roles: int, policies: int
) -> dict[str, Any]:
    """Each user is in 2 groups and has a managed policy; a fifth have an inline one too."""
    from tests.iam import helpers as iam

    pick, here = random.Random(account), {"account": account}

    def document() -> dict[str, Any]:
        return iam.policy(
            *(
                iam.allow(
                    [f"{service}:{verb}" for verb in pick.sample(VERBS, 2)],
                    pick.choice(["*", f"arn:aws:{service}:*:*:team-{pick.randrange(1000)}*"]),
                )
                for service in pick.sample(SERVICES, 3)
            )
        )

    def held(count: int, has_inline: bool) -> dict[str, Any]:
        arns = [iam.arn(f"policy/p{n}", account) for n in pick.sample(range(policies), count)]
        return {**here, "attached": arns, "inline": document() if has_inline else None}

    def trust(number: int) -> dict[str, Any] | None:
        return iam.trust([account, HUB][number % 2]) if number % 5 == 0 else None

    return iam.dump(
        [
            iam.user(
                f"u{n}@example.com",
                [f"g{g}" for g in pick.sample(range(groups), 2)],
                **held(1, n % 5 == 0),
            )
            for n in range(users)
        ],
        [iam.group(f"g{n}", **held(3, False)) for n in range(groups)],
        [iam.role(f"r{n}", trust(n), **held(2, True)) for n in range(roles)],
        [iam.managed(f"p{n}", document(), account) for n in range(policies)],
    )


def load(share: str) -> dict[str, Any]:
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    from iam import models
    from iam.sync.snapshot import MODELS
    from tenants.models import Client
    from tenants.site import admin_url
    from tests.iam.helpers import ACCOUNT, upload
    from tests.people import add_person, api_as, browser_as

    sizes = (count // int(share) for count in (5000, 300, 1000, 1500))
    content, client = json.dumps(account_dump(ACCOUNT, *sizes), indent=4), Client.objects.get()
    took = {"parsing the JSON alone": seconds(lambda: json.loads(content))}
    took["loading"] = seconds(lambda: upload(client, content))
    loaded = models.Reading.objects.get().created_at
    took["loading again"] = seconds(lambda: upload(client, content))
    rewritten = sum(model.objects.filter(updated_at__gt=loaded).count() for model in MODELS)
    admin = add_person(client, "admin@example.com", "admin")
    web, pages = browser_as(admin), {}
    for label, get in {
        "the store's page": getter(web, admin_url(models.Store.objects.get())),
        "the list of users": getter(web, admin_url(models.IamUser)),
        "a user's page": getter(web, admin_url(models.IamUser.objects.first())),
        "the list of policies": getter(web, admin_url(models.ManagedPolicy)),
        "GET iam/users/": getter(api_as(admin), "iam/users/"),
    }.items():
        ms = median_ms(get, 9)
        with CaptureQueriesContext(connection) as queries:
            get()
        pages[label] = ms, len(queries)
    return {"seconds": took, "rewritten": rewritten, "pages": pages, "mb": len(content) / 2**20}


def report(postgres: str | None) -> None:
    small, full = run(load, postgres, 50), run(load, postgres, 1)
    for label, took in full["seconds"].items():
        show(f"{full['mb']:.0f} MB: {label}", took, "s")
    show("peak memory", full["peak_mb"], "MB")
    show("entities rewritten by loading again", full["rewritten"], "")
    for label, (ms, queries) in full["pages"].items():
        show(
            label, ms, "ms", f"{queries} queries; {small['pages'][label][1]} at a fiftieth the size"
        )


if __name__ == "__main__":
    main(report, load)
