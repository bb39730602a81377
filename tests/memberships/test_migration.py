"""The Cognito migration. The numbers are those of the design's correctness properties."""

import logging
from importlib import import_module
from types import SimpleNamespace

import boto3
import pytest
from allauth.socialaccount.models import SocialAccount
from django.apps import apps
from django.core.management import CommandError, call_command
from django.db import connection, transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from memberships.models import CognitoMigration, Membership, MigratedMember
from memberships.services.adoption import Adopter, Result
from tenants.models import User
from tests.mappings.helpers import sheet_of
from tests.memberships.helpers import POOL, add_server, cognito_user, join, serve_pool, sub_of
from tests.people import add_person, audited

ANN, BOB = cognito_user("ann"), cognito_user("bob")


def roles():
    return set(Membership.objects.values_list("server__server_id", "user__email", "role"))


def counts(record):
    return [record[name] for name in ("source_count", "created", "skipped", "problems")]


def test_properties_12_13_members_become_admins_keyed_by_sub(api, server, calls, migrate, work):
    cognito = boto3.client("cognito-idp")
    pool = {"UserPoolId": cognito.create_user_pool(PoolName="pool")["UserPool"]["Id"]}
    user = cognito.admin_create_user(
        **pool, Username="ann", UserAttributes=[{"Name": "email", "Value": "Ann@pool.example"}]
    )
    cognito.create_group(**pool, GroupName=server.server_id)
    cognito.admin_add_user_to_group(**pool, Username="ann", GroupName=server.server_id)
    calls.made.clear()

    preview = migrate(dry_run=True, pool=pool["UserPoolId"])
    assert (counts(preview), roles(), User.objects.count()) == ([1, 1, 0, 0], set(), 1)
    api.post(f"cognito-migrations/{preview['id']}/confirm/")
    work()
    (member,) = api.results(f"servers/{server.server_id}/members/")
    sub = next(each["Value"] for each in user["User"]["Attributes"] if each["Name"] == "sub")
    assert (member["user_id"], member["email"], member["role"]) == (
        sub,
        "ann@pool.example",
        "admin",
    )
    assert {name for _, name, _ in calls.made} == {"AssumeRole", "ListGroups", "ListUsersInGroup"}


def test_properties_11_15_38_everyone_is_read_reported_and_logged(
    api, server, viewer, outsider, calls, migrate, caplog
):
    users = [
        ANN,
        cognito_user("off", Enabled=False),
        cognito_user("new", UserStatus="UNCONFIRMED"),
        cognito_user("blank", email=None),
        cognito_user("twin", email="ann@pool.example"),
        cognito_user("claimer", email=viewer.email, verified="false"),
        cognito_user("guest", email=outsider.email),
    ]
    serve_pool(calls, {server.server_id: users, "i-0dead": [BOB], "empty": []})
    preview = migrate(dry_run=True)
    with caplog.at_level(logging.INFO, "accountsite.migration"):
        record = migrate()
    assert counts(record) == counts(preview) == [8, 1, 0, 7]
    assert (record["verified"], record["detail"]) == (
        False,
        "Migration completed with errors. See migration report for details",
    )
    assert set(User.objects.filter(status="disabled").values_list("email", flat=True)) == {
        "off@pool.example",
        "new@pool.example",
    }
    assert {each["group"]: each["source_count"] for each in record["servers"]} == {
        server.server_id: 7,
        "i-0dead": 1,
        "empty": 0,
    }
    notes = {
        row[3]: row[6]
        for row in sheet_of(api.get(f"cognito-migrations/{record['id']}/report/")).values
    }
    assert (notes["blank"], notes["bob"][:9]) == ("The user has no email address", "No server")
    assert [r.getMessage() for r in caplog.records if r.name == "accountsite.migration"][-2:] == [
        "Finished group 3 of 3",
        "Migration finished",
    ]


def test_property_14_verification_fails_if_a_member_is_not_stored(
    server, calls, migrate, monkeypatch
):
    serve_pool(calls, {server.server_id: [ANN]})
    monkeypatch.setattr(Adopter, "_one", lambda *args: Result("new"))
    record = migrate()
    assert (record["status"], record["detail"]) == (
        "failed",
        "Migration verification failed. Manual review required",
    )


def test_property_14_it_is_verified_only_once_everyone_is_migrated(
    acme, server, calls, migrate, caplog
):
    def verdicts(record):
        return record["status"], record["verified"], record["servers"][0]["verified"]

    cat = add_person(acme, "cat@pool.example", status="disabled")
    serve_pool(calls, {server.server_id: [ANN, BOB, cognito_user("cat")]})
    record = migrate()
    assert (counts(record), verdicts(record)) == ([3, 2, 0, 1], ("done", False, False))
    assert not (cat.memberships.exists() or SocialAccount.objects.filter(user=cat).exists())
    (logged,) = [r.fields for r in caplog.records if r.name == "accountsite.memberships"]
    assert (logged["member"], "is disabled" in logged["reason"]) == (cat.email, True)
    User.objects.update(status="active")
    record = migrate()
    assert (counts(record), verdicts(record)) == ([3, 1, 2, 0], ("done", True, True))


def test_upgrading_corrects_a_partial_migration_that_was_stored_as_verified(account):
    for problems in (0, 1):
        verdict = {"problems": problems, "verified": True}
        CognitoMigration.objects.create(
            account=account, requester={}, dry_run=False, servers=[verdict], **verdict
        )
    upgrade = import_module("memberships.migrations.0002_unverify_partial_migrations")
    upgrade.unverify(apps, SimpleNamespace(connection=connection))
    jobs = CognitoMigration.objects.order_by("problems")
    assert [(j.verified, j.servers[0]["verified"]) for j in jobs] == [(True, True), (False, False)]


# Feature: user-membership-migration, Property 16: Migration idempotency
@pytest.mark.slow
@settings(max_examples=100)
@given(
    groups=st.dictionaries(
        st.sampled_from(["i-1", "i-2", "i-9"]), st.sets(st.sampled_from("abcd")), max_size=3
    )
)
def test_property_16_running_it_again_changes_nothing(account, migrate, monkeypatch, groups):
    def everything():
        return [
            list(model.objects.order_by("pk").values())
            for model in (User, Membership, MigratedMember)
        ]

    def read(pool, call, key, **query):
        return (
            [cognito_user(n) for n in sorted(groups[query["GroupName"]])]
            if query
            else [{"GroupName": g} for g in groups]
        )

    # Straight from the pool, since making a client for each example would take most of the time.
    monkeypatch.setattr("memberships.services.cognito.Pool._read", read)
    with transaction.atomic():
        for server_id in ("i-1", "i-2"):
            add_server(account, server_id)
        migrate()
        once = everything()
        assert roles() == {
            (g, f"{n}@pool.example", "admin") for g in groups for n in groups[g] if g != "i-9"
        }
        assert (migrate()["created"], everything()) == (0, once)
        transaction.set_rollback(True)


def test_it_never_promotes_or_brings_back_anyone(api, server, viewer, calls, migrate):
    join(viewer, server, "viewer")
    serve_pool(
        calls,
        {server.server_id: [ANN, BOB, cognito_user("cat"), cognito_user("v", email=viewer.email)]},
    )
    migrate()
    api.patch(f"servers/{server.server_id}/members/{sub_of('ann')}/", {"role": "moderator"})
    api.delete(f"servers/{server.server_id}/members/{sub_of('bob')}/")
    assert counts(migrate()) == [4, 0, 4, 0]
    assert {each[1:] for each in roles()} == {
        ("ann@pool.example", "moderator"),
        ("cat@pool.example", "admin"),
        (viewer.email, "viewer"),
    }


def test_an_interrupted_run_is_finished_by_running_it_again(api, account, calls, migrate, work):
    groups = {
        add_server(account, "i-1").server_id: [ANN],
        add_server(account, "i-2").server_id: RuntimeError(),
    }
    serve_pool(calls, groups)
    record = migrate()
    assert (record["status"], len(roles())) == ("failed", 1)
    groups["i-2"] = [ANN, BOB]
    api.post(f"cognito-migrations/{record['id']}/confirm/")
    work()
    assert counts(api.get(f"cognito-migrations/{record['id']}/").json()) == [3, 2, 1, 0]


@pytest.mark.parametrize(("pool", "status"), [(POOL, 200), ("us-east-1_another", 401)])
def test_members_of_the_configured_pool_sign_in_by_sub(
    client, server, calls, migrate, provider, pool, status
):
    serve_pool(calls, {server.server_id: [cognito_user("ann", verified="false")]})
    migrate(pool=pool)
    provider.sign_in(client, "cognito", sub=sub_of("ann"))
    assert client.get(f"/api/v1/servers/{server.server_id}/").status_code == status


def test_a_double_submit_starts_one_migration(api, account):
    body = {"account": account.pk, "user_pool_id": POOL}
    assert len({api.post("cognito-migrations/", body).json()["id"] for _ in range(2)}) == 1


def test_the_command(server, calls, capsys, tmp_path):
    serve_pool(calls, {server.server_id: [ANN]})
    call_command("migrate_cognito", POOL, "--dry-run")
    assert ("1 new" in capsys.readouterr().out, roles()) == (True, set())
    call_command("migrate_cognito", POOL, "--report", tmp_path / "report.xlsx")
    assert (len(roles()), (tmp_path / "report.xlsx").exists()) == (1, True)
    calls.instead["ListGroups"] = "AccessDeniedException"
    with pytest.raises(CommandError, match="Unable to access Cognito groups during migration"):
        call_command("migrate_cognito", POOL)


def test_only_someone_who_is_migrated_is_linked_and_that_is_audited(acme, server, calls, migrate):
    for name in ("ann", "off"):
        add_person(acme, f"{name}@pool.example")
    serve_pool(calls, {server.server_id: [ANN, cognito_user("off", Enabled=False)]})
    assert counts(migrate()) == [2, 1, 0, 1]
    assert [each.user.email for each in SocialAccount.objects.all()] == ["ann@pool.example"]
    assert [each.entity_name for each in audited("user.identity_linked")] == ["ann@pool.example"]
