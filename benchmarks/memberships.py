"""Membership checks and lists at size, and a migration from a moto server on loopback."""

import logging
import os
import random
from typing import Any

from benchmarks.harness import getter, main, median_ms, run, seconds, show


def checks(servers: str) -> dict[str, Any]:
    """Each server has 20 members, drawn from 10,000 people."""
    from django.db import connection

    from memberships.models import Membership, Server
    from memberships.services import authorization, members
    from tenants.access.actor import Actor
    from tenants.models import Client, User
    from tests.accounts.helpers import add_account
    from tests.people import add_person, api_as

    chance, client = random.Random(0), Client.objects.get()
    account = add_account(client)
    users = User.objects.bulk_create(
        User(client=client, email=f"u{n}@example.com") for n in range(10_000)
    )
    made = Server.objects.bulk_create(
        Server(account=account, server_id=f"i-{n}") for n in range(int(servers))
    )
    rows = [
        Membership(server=server, user=user) for server in made for user in chance.sample(users, 20)
    ]
    Membership.objects.bulk_create(rows, batch_size=2000)
    connection.cursor().execute("ANALYZE")
    admin = add_person(client, "admin@example.com", "admin")

    def check() -> None:
        row = chance.choice(rows)
        authorization.check_user_authorization(row.user, row.server, "read_metrics")

    work = {
        "authorization check": check,
        "member list": lambda: list(members.list_server_members(Actor(admin), chance.choice(made))),
        "GET servers/{id}/members/": getter(api_as(admin), "servers/i-1/members/"),
    }
    return {"ms": {label: median_ms(each, 200) for label, each in work.items()}}


def migration() -> dict[str, Any]:
    """1,000 users in 20 groups, beside only reading them."""
    import boto3
    from moto.server import ThreadedMotoServer

    from memberships.models import Membership
    from memberships.services import migration
    from memberships.services.cognito import Pool
    from tenants.models import Client
    from tests.accounts.helpers import add_account
    from tests.memberships.helpers import add_server
    from tests.people import SYSTEM

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    moto.start()
    os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{moto.get_host_and_port()[1]}"
    account, cognito = (
        add_account(Client.objects.get(), status="active"),
        boto3.client("cognito-idp"),
    )
    pool_id = cognito.create_user_pool(PoolName="pool")["UserPool"]["Id"]
    for n in range(1000):
        if n < 20:
            cognito.create_group(
                UserPoolId=pool_id, GroupName=add_server(account, f"i-{n}").server_id
            )
        user = {"UserPoolId": pool_id, "Username": f"u{n}"}
        cognito.admin_create_user(
            **user, UserAttributes=[{"Name": "email", "Value": f"u{n}@example.com"}]
        )
        cognito.admin_add_user_to_group(**user, GroupName=f"i-{n % 20}")
    pool = Pool(account, pool_id)
    reading = seconds(lambda: [pool.members(group) for group in pool.groups()])
    took = seconds(lambda: migration.run(migration.start(SYSTEM, account, pool_id, dry_run=False)))
    moto.stop()
    if Membership.objects.count() != 1000:
        raise RuntimeError("Not everyone was migrated.")
    return {"seconds": took, "reading": reading}


def report(postgres: str | None) -> None:
    few, many = run(checks, postgres, 5), run(checks, postgres, 5000)
    for label, ms in many["ms"].items():
        show(f"100,000 memberships: {label}", ms, "ms", f"{few['ms'][label]:.2f} with 100")
    result = run(migration, postgres)
    show(
        "migration of 1,000 users",
        result["seconds"],
        "s",
        f"{result['reading']:.2f} only to read them",
    )


if __name__ == "__main__":
    main(report, checks, migration)
