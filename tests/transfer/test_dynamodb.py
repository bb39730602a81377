import gzip
import json
import uuid
from datetime import timedelta

import boto3
import pytest
from allauth.mfa.models import Authenticator
from boto3.dynamodb.conditions import Attr, Key
from django.core.management import CommandError, call_command
from django.db import transaction
from django.utils import timezone

from accounts.models import AwsAccount
from common.secrets import encryption
from memberships.models import Membership
from tenants import models
from tenants.access.actor import Actor
from tenants.services import records, sessions, tokens
from tests.accounts.helpers import KEYS, add_account
from tests.memberships.helpers import add_server, join
from tests.people import PASSWORD, SYSTEM, add_client, add_person, grant
from transfer.dynamodb import exporting

TABLES = ["--table", "AccountManagement", "--table", "AwsAccounts"]
SEED = "JBSWY3DPEHPK3PXP"


def fill():
    """A client with one of everything. Returns its rows."""
    client = add_client("Source")
    ann = add_person(client, "ann@source.example", "admin")
    Authenticator.objects.create(user=ann, type="totp", data={"secret": encryption.encrypt(SEED)})
    project = models.Project.objects.create(
        client=client, name="P", owner_user=ann, start_date="2026-01-02"
    )
    building = models.Building.objects.create(
        project=project, name="B", timezone="UTC", geo_latitude=51.5, geo_longitude=-0.12
    )
    zone = models.Zone.objects.create(building=building, name="Z")
    models.Zone.objects.create(building=building, name="A child", parent_zone=zone)
    models.Device.objects.create(
        building=building, zone=zone, name="D", type="hvac", configuration={"a": [1, 2.5, None]}
    )
    role = models.Role.objects.create(
        client=client, name="Fitter", permissions=["device.write"], created_by=ann
    )
    grant(ann, role, building, expires_at=timezone.now() + timedelta(9))
    module = models.Module.objects.create(name="Energy")
    records.create(SYSTEM, models.Subscription(module=module, scope_id=project.pk, is_trial=True))
    records.create(
        Actor(ann), models.Setting(key="limit", value="3", value_type="number", scope_id=client.pk)
    )
    sessions.start(Actor(ann), mfa_verified=True)
    tokens.revoke(SYSTEM, tokens.issue_api_token(SYSTEM, ann)[0])
    account = add_account(client, status="active", role_arn="", deployed_at=timezone.now(), **KEYS)
    join(ann, add_server(account), "admin")
    return client, ann, project, building, module, account


def everything(client):
    kinds = [sorted(each(client), key=str) for each in exporting.ITEMS.values()]
    return [
        {name: encryption.decrypt(value) if name in KEYS else value for name, value in item.items()}
        for items in kinds
        for item in items
        if item.get("actor") != "system (import_dynamodb)"
    ]


def run(capsys, *arguments):
    capsys.readouterr()
    try:
        call_command("import_dynamodb", *arguments, "--json")
    except CommandError:
        report = json.loads(capsys.readouterr().out)
        assert report["invalid"]
        return report
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_the_round_trip_keeps_everything_and_is_safe_to_repeat(db, aws, capsys):
    with transaction.atomic():
        before = everything(fill()[0])
        call_command("export_dynamodb", "--client", "Source")
        transaction.set_rollback(True)
    dry = run(capsys, *TABLES, "--dry-run")
    assert not models.Client.objects.filter(name="Source").exists()
    assert run(capsys, *TABLES) == {**dry, "dry_run": False}
    assert dry["errors"] == []
    assert (
        "Sync its AWS account" in run(capsys, "--table", "UserMembership")["errors"][0]["message"]
    )
    add_server(AwsAccount.objects.get())
    assert run(capsys, *TABLES, "--table", "UserMembership")["created"] == 1
    assert everything(models.Client.objects.get(name="Source")) == before
    assert AwsAccount.objects.get().reveal_keys() == tuple(KEYS.values())
    assert models.User.objects.get().check_password(PASSWORD)


@pytest.mark.slow
def test_every_access_pattern_works_on_the_exported_tables_which_hold_no_secret(db, aws):
    client, ann, project, building, module, account = fill()
    call_command("export_dynamodb")
    main, config, members = map(
        boto3.resource("dynamodb").Table, ["AccountManagement", "AwsAccounts", "UserMembership"]
    )

    def types(index, pk, sk="", **more):
        prefix = index or ""
        condition = Key(f"{prefix}PK").eq(pk)
        condition = condition & Key(f"{prefix}SK").begins_with(sk) if sk else condition
        found = main.query(
            KeyConditionExpression=condition, **({"IndexName": index} if index else {}), **more
        )
        return {item["Type"] for item in found["Items"]}

    own, year = f"CLIENT#{client.pk}", timezone.now().year
    assert types("GSI3", "EMAIL#ann@source.example") == {"User"}
    assert types("GSI2", f"USER#{ann.pk}", f"ACCESS#building#{building.pk}") == {
        "UserRoleAssignment"
    }
    assert len(types("GSI1", own)) == 13
    assert types(None, own, "METADATA") == {"Client"}
    assert types("GSI1", own, "PROJECT#") == {"Project"}
    assert types(None, f"PROJECT#{project.pk}", "BUILDING#") == {"Building"}
    assert types(None, f"BUILDING#{building.pk}", "DEVICE#") == {"Device"}
    assert types(None, f"BUILDING#{building.pk}", "ZONE#") == {"Zone"}
    assert types(None, f"SCOPE#project#{project.pk}", "SUBSCRIPTION#") == {"ServiceSubscription"}
    assert types("GSI5", f"MODULE#{module.pk}") == {"ServiceSubscription"}
    assert types(
        "GSI4", own, f"AUDIT#{year}-", FilterExpression=Attr("user_id").eq(str(ann.pk))
    ) == {"AuditLog"}

    item = config.get_item(Key={"pk": "CONFIG", "sk": f"AWS_ACCOUNT#{account.pk}"})["Item"]
    assert item["deployed_at"] == int(account.deployed_at.timestamp())
    listed = Key("pk").eq("CONFIG") & Key("sk").begins_with("AWS_ACCOUNT#")
    assert config.query(KeyConditionExpression=listed, FilterExpression=Attr("is_active").eq(True))[
        "Items"
    ] == [item]
    by_id = Key("account_pk").eq(f"ACCOUNT_ID#{account.account_id}")
    assert config.query(IndexName="GSI1", KeyConditionExpression=by_id)["Items"] == [item]

    server = Membership.objects.get().server.server_id
    member = members.get_item(Key={"userId": str(ann.pk), "serverId": server})["Item"]
    admins = Key("serverId").eq(server) & Key("role").eq("admin")
    assert members.query(IndexName="ServerMembership-Index", KeyConditionExpression=admins)[
        "Items"
    ] == [member]

    whole = str([table.scan()["Items"] for table in (main, config, members)])
    assert [each for each in (*KEYS.values(), PASSWORD, SEED) if each in whole] == []
    with pytest.raises(CommandError, match="--overwrite"):
        call_command("export_dynamodb")


def test_export_files_are_read_back_gzipped_too(db, tmp_path, capsys):
    with transaction.atomic():
        fill()
        call_command("export_dynamodb", "--folder", tmp_path)
        transaction.set_rollback(True)
    (tmp_path / "part.gz").write_bytes(
        gzip.compress((tmp_path / "AccountManagement.json").read_bytes())
    )
    report = run(capsys, tmp_path / "AwsAccounts.json", tmp_path / "part.gz")
    assert (report["errors"], report["types"]["Zone"]) == ([], {"created": 2})
    assert AwsAccount.objects.get().client.name == "Source"


def test_managers_and_owners_come_back_in_any_order_unless_they_cannot_be_set(
    acme, outsider, tmp_path, capsys
):
    with transaction.atomic():
        zed = add_person(acme, "zed@acme.example")
        ann = add_person(acme, "ann@acme.example", manager=zed)
        add_account(acme, owner=ann)
        call_command("export_dynamodb", "--folder", tmp_path)
        transaction.set_rollback(True)
    managers = {"lost": "absent", "foreign": str(outsider.pk), "a": "b", "b": "a"}
    person = {"Type": "User", "client_id": str(acme.pk)}
    more = [
        {**person, "id": name, "email": f"{name}@acme.example", "manager_id": manager}
        for name, manager in managers.items()
    ]
    (tmp_path / "more.json").write_text(json.dumps(more))
    files = ("AccountManagement.json", "AwsAccounts.json", "more.json")
    report = run(capsys, *(tmp_path / name for name in files))
    assert (report["errors"], report["types"]["User"]["created"]) == ([], 6)
    assert AwsAccount.objects.get().owner == ann
    assert list(acme.users.exclude(manager=None).values_list("email", "manager__email")) == [
        ("a@acme.example", "b@acme.example"),
        (ann.email, zed.email),
    ]
    assert [each.partition(" has no manager. ")[0] for each in report["notices"]] == [
        f"{name}@acme.example" for name in ("lost", "foreign", "b")
    ]


def test_another_systems_items_are_taken_as_far_as_is_safe_and_the_rest_is_reported(
    acme, tmp_path, capsys
):
    account = {
        "pk": "CONFIG",
        "account_id": "123456789012",
        "account_name": "A",
        "region": "us-east-1",
        "created_at": 1735689600,
    }
    person = {
        "Type": "User",
        "client_id": str(acme.pk),
        "password_hash": add_person(acme, "x@acme.example").password,
    }
    items = [
        {**account, "sk": "AWS_ACCOUNT#1", "status": "deploying", **KEYS},
        {
            **account,
            "sk": "AWS_ACCOUNT#2",
            "account_id": "222222222222",
            "access_key_id": "AQICAHh+",
            "secret_access_key": "AQIC",
        },
        {"pk": "CONFIG", "sk": "THEME"},
        {
            **person,
            "id": "u1",
            "email": "ann@acme.example",
            "mfa_enabled": True,
            "mfa_secret": "theirs",
        },
        {**person, "id": "u2", "email": "nonsense"},
        {
            "Type": "Role",
            "id": "r",
            "client_id": str(acme.pk),
            "name": "R",
            "permissions": [{"resource": "fridge", "action": "open"}],
        },
        {"Type": "Building", "id": "b", "project_id": "absent", "name": "B"},
        {
            "Type": "Project",
            "id": "p",
            "client_id": str(acme.pk),
            "name": "P",
            "created_at": "soon",
        },
    ]
    (tmp_path / "items.json").write_text(json.dumps(items))
    report = run(capsys, tmp_path / "items.json")
    assert [each["message"][:25] for each in report["errors"]] == [
        "email: Invalid email form",
        "created_at: 'soon' is nei",
        "project_id: there is no s",
        "Its keys are malformed, o",
    ]
    assert len(report["notices"]) == 3
    stored = AwsAccount.objects.get()
    assert (stored.status, stored.created_at.year, stored.reveal_keys()) == (
        "pending",
        2025,
        tuple(KEYS.values()),
    )
    assert not models.User.objects.get(email="ann@acme.example").has_usable_password()


def test_keys_come_back_as_they_went_in_and_accounts_go_to_the_imported_client(
    acme, tmp_path, capsys
):
    own = str(uuid.uuid4())
    moments = ["2026-01-08T10:30:00Z", "2026-01-08T10:30:00.120Z", "2026-01-08T10:30:00.000123Z"]
    member = {
        "userId": "a-sub",
        "serverId": "i-1",
        "email": "ann@new.example",
        "role": "viewer",
        "createdAt": moments[0],
    }
    entry = {"Type": "AuditLog", "client_id": own, "action": "login", "actor": "theirs"}
    items = [
        {"Type": "Client", "id": own, "name": "New"},
        {"Type": "Role", "id": "r", "name": "Building Manager", "is_system": True},
        {
            "sk": "AWS_ACCOUNT#1",
            "account_id": "123456789012",
            "account_name": "A",
            "region": "us-east-1",
            **KEYS,
        },
        *({**entry, "id": each, "timestamp": each} for each in moments),
    ]
    (path := tmp_path / "items.json").write_text(json.dumps(items))
    assert (
        run(capsys, path, "--dry-run", "--client", "New")["errors"]
        == run(capsys, path)["errors"]
        == []
    )
    client = AwsAccount.objects.get().client
    assert (client.name, models.Role.objects.get(is_system=False).client) == ("New", client)
    exported = [each for each in exporting.tenants(client) if each.get("actor") == "theirs"]
    assert {each["SK"].split("#")[1] for each in exported} == set(moments)

    add_server(AwsAccount.objects.get(), "i-1")
    path.write_text(json.dumps([member]))
    assert run(capsys, path)["created"] == 1
    assert next(exporting.memberships(client)).items() >= member.items()
    Membership.objects.all().delete()
    assert run(capsys, path)["created"] == 0
