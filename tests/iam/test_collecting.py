"""`collect` against the stand-in, and its file beside a sync of the same organisation."""

import dataclasses
import io
import json
import os
import re
import subprocess
import sys
from datetime import timedelta
from unittest.mock import Mock
from zipfile import ZipFile

import pytest
from django.apps import apps
from django.conf import settings
from django.core.management import CommandError, call_command
from django.utils import timezone

from accountsite.standin import DENIED, EMPTY, MANAGEMENT
from iam.collection import rows
from iam.models import PARTS, IamUser, Item, ManagedPolicy, PolicyVersion, SsoUser, Store
from iam.sync import details
from iam.sync.readers import READERS
from iam.sync.snapshot import Snapshot, contents
from reviews.models import Finding, ReviewSettings
from reviews.services import refreshing
from tests.iam.helpers import (
    METADATA,
    allow,
    certificate,
    deny,
    policy,
    private_pem,
    ssh_key,
    trust,
    upload,
)
from tests.people import api_as

pytestmark = [pytest.mark.iam_sync, pytest.mark.slow]

MEMBER, CLOSED_TO_US, ROLE = "222222222222", "333333333333", "Auditor"
PASSWORD, SECRET_VALUE = "a long password", "the value of a secret"
READ_ONLY = "arn:aws:iam::aws:policy/ReadOnlyAccess"
OUR_ID = re.compile("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
KINDS = list(dict.fromkeys(kind for reader in READERS.values() for kind in reader.kinds))


@pytest.fixture
def caller(standin, monkeypatch):
    """Signed in to the management account, from where a role opens the member."""
    standin.add_account(MEMBER, name="Payments")
    standin.deploy_role(MEMBER, None, None, name=ROLE)
    key, secret = standin.keys(MANAGEMENT)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", key)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", secret)
    return secret


@pytest.fixture
def collect(caller, tmp_path):
    def collect(*options):
        file, said = tmp_path / f"{len(list(tmp_path.iterdir()))}.zip", io.StringIO()
        call_command("collect", file, *options, stdout=said, stderr=said)
        return file.read_bytes(), said.getvalue()

    return collect


@pytest.fixture
def only(monkeypatch):
    """Leaves out the other readers, to save time."""

    def only(*names):
        for name in READERS.keys() - set(names):
            monkeypatch.delitem(READERS, name)

    return only


def fill(standin):
    """One of everything. Returns the secrets among it."""
    iam, ann = standin.client(MEMBER, "iam"), {"UserName": "ann"}
    document = json.dumps(policy(allow("s3:*")))
    own = iam.create_policy(PolicyName="Files", PolicyDocument=document)["Policy"]["Arn"]
    iam.create_user(**ann, Tags=[{"Key": "email", "Value": "ann@acme.example"}])
    iam.create_group(GroupName="devs")
    iam.add_user_to_group(**ann, GroupName="devs")
    iam.attach_user_policy(**ann, PolicyArn=own)
    iam.put_group_policy(
        GroupName="devs", PolicyName="all", PolicyDocument=json.dumps(policy(allow()))
    )
    iam.create_role(RoleName="web", AssumeRolePolicyDocument=json.dumps(trust()))
    iam.create_instance_profile(InstanceProfileName="spare")
    key = iam.create_access_key(**ann)["AccessKey"]
    iam.create_login_profile(**ann, Password=PASSWORD)
    iam.create_virtual_mfa_device(VirtualMFADeviceName="phone")
    iam.upload_ssh_public_key(**ann, SSHPublicKeyBody=ssh_key())
    iam.upload_signing_certificate(**ann, CertificateBody=certificate())
    iam.create_saml_provider(Name="idp", SAMLMetadataDocument=METADATA)
    iam.create_open_id_connect_provider(Url="https://id.example", ThumbprintList=["a" * 40])
    iam.upload_server_certificate(
        ServerCertificateName="site", CertificateBody=certificate(), PrivateKey=private_pem()
    )
    iam.update_account_password_policy(MinimumPasswordLength=14)
    iam.create_account_alias(AccountAlias="acme-payments")
    vault = standin.client(MEMBER, "secretsmanager")
    vault.create_secret(Name="database", SecretString=SECRET_VALUE)
    shared = policy(allow("secretsmanager:GetSecretValue", Principal={"AWS": CLOSED_TO_US}))
    vault.put_resource_policy(SecretId="database", ResourcePolicy=json.dumps(shared))

    standin.organization.parents[MEMBER] = unit = standin.organization.add_unit("Production")
    standin.organization.add_policy("Keep", policy(deny("s3:DeleteBucket")), targets=[unit])
    centre = standin.enable_identity_center(region="eu-west-1")
    bob = centre.add_user("bob@acme.example")
    level = centre.add_permission_set("Reader", duration="PT4H", managed=[READ_ONLY])
    centre.assign(MEMBER, level, centre.add_group("Readers", members=[bob]))
    centre.add_entitlement(bob, f"arn:aws:iam::{MEMBER}:role/web")
    standin.trail.sign_in(centre, bob, MEMBER, "Reader", timezone.now() - timedelta(days=3))
    return [key["SecretAccessKey"], PASSWORD, SECRET_VALUE, "PRIVATE KEY"]


def mirrored(client):
    """All that a client's mirrors hold, but for IDs of our own and when they were read."""
    own = {"id", "client_id", "created_at", "updated_at", "revision", "read_at", "coverage"}
    found = {}
    for store in Store.objects.filter(client=client):
        fields = {k: v for k, v in Store.objects.values().get(pk=store.pk).items() if k not in own}
        found[store.account_id, "store"] = fields
        found[store.account_id, "parts"] = {part: store.why_unknown(part) for part in PARTS}
        for model, stored in contents(store, KINDS).items():
            found[store.account_id, model.__name__] = {
                key: {**values, "id": None} for key, values in stored.items()
            }
    return found


def findings(client):
    refreshing.refresh(client.pk)
    fields = ("kind", "account_id", "subject", "evidence", "rank", "is_unknown")
    found = sorted(Finding.objects.filter(client=client, closed_at=None).values_list(*fields))
    return found, ReviewSettings.objects.get(client=client).unknown


def answers(api):
    """Without our own IDs, which differ between clients."""
    paths = [f"who-can/?action={each}" for each in ("s3:GetObject", "s3:DeleteBucket")]
    replies = [api.get(path) for path in [*paths, "people/bob@acme.example/"]]
    assert [each.status_code for each in replies] == [200] * 3
    return [json.loads(OUR_ID.sub("", each.content.decode())) for each in replies]


def test_the_file_gives_what_a_sync_gives(
    standin, connect, collect, caller, api, outsider, work, clock
):
    secrets = fill(standin)
    accounts = [connect(MANAGEMENT), connect(MEMBER)]
    clock(collected_at := timezone.now().replace(microsecond=0))
    content, _ = collect("--role-name", ROLE)
    for account in accounts:
        assert api.post(f"aws-accounts/{account.pk}/sync/").status_code == 202
    work()
    clock(collected_at + timedelta(minutes=5))
    job = upload(outsider.client, content)

    synced, acme = mirrored(accounts[0].client), accounts[0].client
    assert mirrored(outsider.client) == synced
    filled = {kind for (_, kind), stored in synced.items() if stored}
    # moto has no service credentials.
    assert {each.__name__ for each in KINDS} - filled == {"ServiceCredential"}
    assert not any(synced[MANAGEMENT, "parts"].values())
    assert findings(outsider.client) == findings(acme)
    assert findings(acme)[0]
    assert answers(api_as(outsider)) == answers(api)
    assert answers(api)[0]["count"] > answers(api)[1]["count"]

    assert job.notices == [f"Collected on {collected_at:%Y-%m-%d %H:%M} UTC: 2 accounts."]
    for store in Store.objects.filter(client=outsider.client):
        assert store.read_at == collected_at
        assert store.coverage["users"]["read_at"] == collected_at.isoformat()
    with ZipFile(io.BytesIO(content)) as archive:
        unpacked = b"".join(map(archive.read, archive.namelist())).decode()
    assert [each for each in [*secrets, caller] if each in unpacked] == []


def test_the_file_has_room_for_all_that_is_mirrored():
    items = {each._meta.concrete_model for each in apps.get_models() if issubclass(each, Item)}
    assert items == set(KINDS)
    assert all(map(rows.shape_of, KINDS))
    # A new field of Snapshot must be written by `rows`, or be of no use to a later upload.
    written = {"account_id", "partition", "kinds", "rows", "parts", "settings", "doubts"}
    others = {each.name for each in dataclasses.fields(Snapshot)} - written
    assert others == {"collected_at", "reported_at", "began_at", "earlier"}


def test_it_runs_without_a_database_and_leaves_only_its_file(standin, caller, tmp_path, acme, web):
    standin.add_account(CLOSED_TO_US)
    standin.add_account("444444444444").status = "SUSPENDED"
    places = {"DATA_DIR": str(tmp_path / "data"), "TMPDIR": str(tmp_path), "HOME": str(tmp_path)}
    manage = settings.PACKAGE.parent / "manage.py"
    run = subprocess.run(
        [sys.executable, manage, "collect", "org.zip", "--role-name", ROLE],
        env={**os.environ, **places, "DATABASE_URL": "not even a URL"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert "2 accounts read in full, 0 in part and 1 not at all" in run.stdout
    assert "[3/3]" in run.stderr
    assert f"Payments ({MEMBER}): Identity Center..." in run.stderr
    assert f"({CLOSED_TO_US}): not read" in run.stderr
    (file,) = tmp_path.iterdir()
    assert (file.name, file.stat().st_mode & 0o777) == ("org.zip", 0o600)

    job = upload(acme, file.read_bytes())
    assert f"role/{ROLE} could not be assumed" in job.notices[1]
    refused = Store.objects.get(account_id=CLOSED_TO_US)
    listed = web.get("/admin/iam/store/").text
    assert "Payments" in listed
    assert (refused.read_at, list(filter(refused.knows, PARTS))) == (None, [])
    said = " ".join(findings(acme)[1][CLOSED_TO_US])
    assert "The whole account: the last reading failed. Never read in full. The role " in said


def test_what_is_refused_is_unknown_and_keeps_its_rows(standin, collect, acme):
    standin.enable_identity_center().add_user("bob@acme.example")
    standin.client(MEMBER, "iam").create_user(UserName="ann")
    upload(acme, collect("--role-name", ROLE)[0])
    before = Store.objects.get(account_id=MEMBER).read_at
    standin.fail("sts", "AssumeRole", DENIED)
    standin.fail("identitystore", "ListUsers", DENIED)
    standin.fail("sqs", "ListQueues", DENIED)
    content, said = collect("--role-name", ROLE)
    assert f"({MANAGEMENT}): read in part" in said
    assert f"Payments ({MEMBER}): " in said
    assert "AWS refused ListQueues" in said
    assert not re.search("CloudFormation|stack", said)
    upload(acme, content)
    ann, bob = IamUser.objects.get(name="ann"), SsoUser.objects.get()
    assert (ann.store.knows("users"), ann.store.read_at) == (False, before)
    assert "AWS refused ListUsers" in bob.store.why_unknown("identity_center")


def test_a_false_report_that_there_is_nothing_removes_nothing(only, standin, collect, acme):
    """A sync doubts these from what it read before. `collect` remembers nothing."""
    only("iam", "identity_center")
    centre = standin.enable_identity_center()
    centre.add_user("bob@acme.example")
    upload(acme, collect()[0])
    standin.identity_center = None
    standin.fail("organizations", "DescribeOrganization", "AWSOrganizationsNotInUseException")
    job = upload(acme, collect()[0])
    store = Store.objects.get()
    assert (store.knows("identity_center"), store.knows("scps")) == (False, False)
    assert job.readings.get().removed == 0
    assert any("Identity Center" in each for each in job.notices)


def test_identity_center_is_found_when_the_regions_cannot_be_listed(
    only, standin, collect, acme, monkeypatch
):
    only("identity_center")
    regions = dict.fromkeys(["us-east-1", "eu-west-1"], "aws")
    monkeypatch.setattr("accounts.identifiers.partitions", lambda: regions)
    standin.enable_identity_center(region="eu-west-1").add_user("bob@acme.example")
    standin.fail("ec2", "DescribeRegions", DENIED)
    upload(acme, collect()[0])
    assert SsoUser.objects.get().store == Store.objects.get()


def test_only_the_current_version_of_an_aws_policy_is_written(only, collect, acme, monkeypatch):
    only("iam")

    def fill(aws, snapshot):
        for arn in (READ_ONLY, f"arn:aws:iam::{MANAGEMENT}:policy/Own"):
            versions = [{"VersionId": each, "Document": policy(allow())} for each in ("v1", "v2")]
            entry = {"Arn": arn, "DefaultVersionId": "v2", "PolicyVersionList": versions}
            details.add_policy(snapshot, entry)

    monkeypatch.setitem(READERS, "iam", dataclasses.replace(READERS["iam"], fill=fill))
    upload(acme, collect()[0])
    kept = sorted(PolicyVersion.objects.values_list("policy__name", "version_id"))
    assert kept == [("Own", "v1"), ("Own", "v2"), ("ReadOnlyAccess", "v2")]
    assert not ManagedPolicy.objects.filter(store=None)


@pytest.mark.parametrize(
    ("options", "failing", "words"),
    [
        (["--account", MEMBER], None, "give --role-name"),
        (["--region", "mars-1"], None, "Unknown AWS region"),
        ([], ("sts", "GetCallerIdentity", "ExpiredToken"), "cannot tell who you are"),
        (["--role-name", ROLE], ("organizations", "ListAccounts", DENIED), "with --account"),
        (["--role-name", ROLE], ("organizations", "ListAccounts", EMPTY), "cannot be listed"),
        (["--role-name", "Wrong", "--account", MEMBER], None, "No account could be read"),
    ],
)
def test_a_failure_writes_nothing(standin, collect, tmp_path, options, failing, words):
    if failing:
        standin.fail(*failing)
    with pytest.raises(CommandError, match=words):
        collect(*options)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_no_half_written_file(only, collect, tmp_path, monkeypatch):
    only("identity_center")
    monkeypatch.setattr("os.fsync", Mock(side_effect=OSError(28, "No space left on device")))
    with pytest.raises(CommandError, match="No space left"):
        collect()
    assert not list(tmp_path.iterdir())


def test_regions_can_be_chosen(only, standin, collect):
    only("resource_policies")
    collect("--regions", "eu-west-1")
    assert {each.region for each in standin.calls if each.service == "sqs"} == {"eu-west-1"}


def test_an_existing_file_is_kept(tmp_path):
    (file := tmp_path / "org.zip").write_text("mine")
    with pytest.raises(CommandError, match="exists already"):
        call_command("collect", file)
    assert file.read_text() == "mine"
