"""One client with a row of every model. Whatever has a name has "acme" in it."""

from datetime import timedelta

from django.core.files.base import ContentFile
from django.db import connection
from django.utils import timezone

from accounts.models import ExternalId, RegionChoice, SyncRun
from accounts.services import imports
from approvals.models import AccessRequest, Decision, RequestRule
from iam.models import (
    CoveredPeriod,
    Entitlement,
    IamUser,
    LastUse,
    ResourceControlPolicy,
    ResourcePolicy,
    ServiceControlPolicy,
    SsoAssignment,
    SsoUser,
    Store,
)
from iam.services import root_credentials
from iam.sync.snapshot import SSO_MODELS
from mappings.models import GroupMapping, UserMapping
from mappings.services import uploads
from memberships.models import CognitoMigration, MigratedMember
from notifications.models import Alert, Delivery, Message, Webhook
from provisioning.models import Change, Plan, ProvisionedAccount, ProvisioningSettings
from provisioning.services import assignments
from reviews.models import (
    AccessFeed,
    AccessSpan,
    AuditMention,
    CampaignItem,
    CampaignRow,
    DirectoryPerson,
    Finding,
    FindingCount,
    MatrixAccount,
    MatrixCell,
    Offboarding,
    PeopleDirectory,
    ProviderAssignment,
    ProviderListing,
    ReadPeriod,
    RefreshRequest,
    ReviewSettings,
    Revocation,
    UserLink,
)
from reviews.services import campaigns, provider_sheets, refreshing, trends
from tenants.access.actor import Actor
from tenants.models import (
    AuditLog,
    Building,
    Device,
    Module,
    Permission,
    Project,
    ReservedDomain,
    Role,
    Setting,
    Subscription,
    Zone,
)
from tenants.services import people_sheets, records, sessions, tokens
from tests.accounts.helpers import add_account
from tests.iam.helpers import dump, identity_center, one_of_everything, upload, user
from tests.memberships.helpers import add_server, join
from tests.people import SYSTEM, add_person, grant


def sample_rows(acme):
    person = add_person(acme, "sample@acme.example")
    mapping = UserMapping(
        client=acme, email="m@acme.example", aws_account_id="111122223333", domain="acme.example"
    )
    records.create(SYSTEM, mapping)
    sheet = ContentFile(b"a@acme.example,111122223333,acme.example\nx,1,acme\n", "acme.csv")
    rows = [
        acme,
        person,
        mapping,
        GroupMapping.objects.create(client=acme, group="acme group", aws_account_id="111122223333"),
        account := add_account(
            acme, account_name="acme account", status="disabled", is_active=False
        ),
        server := add_server(account, name="acme server"),
        join(person, server, "viewer"),
        MigratedMember.objects.create(server=server, user_pool_id="us-east-1_a", sub="s"),
        CognitoMigration.objects.create(
            account=account, user_pool_id="us-east-1_acme", status="done", requester={}
        ),
        ExternalId.objects.get(client=acme),
        RegionChoice.objects.create(client=acme),
        SyncRun.objects.create(account=account, kind="sync", status="done", requester={}),
        imports.start(
            SYSTEM,
            ContentFile(b"id,name\n444455556666,acme", "acme.csv"),
            client=acme,
            dry_run=True,
        ),
        uploads.start(SYSTEM, sheet, acme, dry_run=True, replace=True),
        people_sheets.start(
            SYSTEM, ContentFile(b"email\nnew@acme.example", "acme.csv"), client=acme, dry_run=True
        ),
        ReservedDomain.objects.create(client=acme, domain="reserved.acme.example"),
        Role.objects.create(client=acme, name="acme role"),
        Permission.objects.first(),
        sessions.start(Actor(person), mfa_verified=False),
        project := Project.objects.create(client=acme, name="acme project"),
        building := Building.objects.create(project=project, name="acme building"),
        Zone.objects.create(building=building, name="acme zone"),
        Device.objects.create(building=building, name="acme device", type="hvac"),
        module := Module.objects.create(name="Energy"),
        records.create(SYSTEM, Subscription(module=module, scope_id=project.pk)),
        records.create(SYSTEM, Setting(key="acme.key", scope_id=acme.pk)),
        grant(person, "viewer", acme),
        tokens.issue_api_token(SYSTEM, person, "acme script")[0],
        AuditLog.objects.get(action="mapping.created"),
        *_iam_rows(acme),
        root_credentials.issue(
            Actor(acme.users.get(email="admin@acme.example")), Store.objects.get(mode="native")
        )[0],
        *_provider_rows(acme),
        *_review_rows(acme, person),
        directory := PeopleDirectory.objects.create(client=acme),
        DirectoryPerson.objects.create(
            directory=directory, user=person, instance_arn="i", aws_id="u", state="waiting"
        ),
        *_provisioning_rows(acme),
        *_request_rows(acme, person),
        *_notification_rows(acme, person),
    ]
    for each in acme.users.exclude(pk=person.pk):
        join(each, server, each.assignments.get().role.name)
    forget_schema_changes()
    found = {row._meta.label: row for row in rows}
    return {**found, "iam.Identity": found["iam.IamUser"]}


def forget_schema_changes():
    """Call it after an upload, which makes and drops temporary tables.

    Until that transaction ends, SQLite would read the whole schema again after every rollback to
    a savepoint, which takes longer than most requests.
    """
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA writable_schema=RESET")


def _iam_rows(acme):
    job = upload(
        acme,
        dump(users=[user("acme-reader", Tags=[{"Key": "email", "Value": "held@example.com"}])]),
    )
    reading = job.readings.get()
    scp = ServiceControlPolicy.objects.create(store=reading.store, aws_id="p-1", name="acme scp")
    rcp = ResourceControlPolicy.objects.create(store=reading.store, aws_id="p-2", name="acme rcp")
    bucket = ResourcePolicy.objects.create(
        store=reading.store, arn="arn:aws:s3:::acme", name="acme bucket", service="s3"
    )
    return [
        job,
        reading,
        reading.changes.first(),
        scp,
        rcp,
        bucket,
        *one_of_everything(acme, "acme"),
    ]


def _provider_rows(acme):
    sheet = ContentFile(b"email,account,role\nheld@example.com,111122223333,acme", "acme.csv")
    dated = {"client": acme, "account_id": "111122223333", "as_of": timezone.now().date()}
    return [
        provider_sheets.start(SYSTEM, sheet, acme, dry_run=True),
        ProviderListing.objects.create(**dated),
        ProviderAssignment.objects.create(**dated, email="held@example.com", role="acme"),
    ]


def _review_rows(acme, reviewer):
    identity_center(acme, {"acme-person": "held@example.com"}, group="acme group", name="acme set")
    link = records.create(
        SYSTEM, UserLink(user=IamUser.objects.get(name="acme"), email="held@example.com")
    )
    campaign = campaigns.start(SYSTEM, "acme review", ["111122223333"], [reviewer], acme)
    refreshing.refresh(acme.pk)
    trends.count_today()
    made = [*SSO_MODELS, Finding, ReviewSettings, RefreshRequest, CampaignItem, CampaignRow]
    made += [MatrixAccount, MatrixCell, FindingCount]
    made += [AccessFeed, ReadPeriod, AccessSpan, AuditMention]
    revocation = Revocation.objects.create(client=acme, reference="x", reason="acme")
    left = Offboarding.objects.create(client=acme, email="held@example.com", offboarded_by="acme")
    rows = [link, campaign, revocation, left, *(model.objects.first() for model in made)]
    return [*rows, *_entitlement_and_use(SsoUser.objects.get())]


def _provisioning_rows(acme):
    held = assignments.of_mirror(SYSTEM, SsoAssignment.objects.first())
    plan = Plan.objects.create(
        client=acme, origin="acme", status="done", read_at=timezone.now(), grants=1, requester={}
    )
    names = {"account_id": held.account_id, "level": held.level, "cause": "acme"}
    return [
        held,
        plan,
        Change.objects.create(client=acme, plan=plan, assignment=held, action="grant", **names),
        ProvisionedAccount.objects.create(client=acme, account_id=held.account_id),
        ProvisioningSettings.objects.get_or_create(client=acme)[0],
    ]


def _request_rows(acme, requester):
    rule = RequestRule.objects.create(
        client=acme,
        name="acme rule",
        account_ids=["111122223333"],
        levels=["acme set"],
        groups=["acme group"],
        approvers=[str(acme.users.get(email="admin@acme.example").pk)],
        approvals_needed=2,
    )
    later = timezone.now() + timedelta(hours=4)
    asked = AccessRequest.objects.create(
        client=acme,
        requester=requester,
        email=requester.email,
        rule=rule,
        rule_name=rule.name,
        account_id="111122223333",
        level="acme set",
        reason="acme reason",
        approvals_needed=2,
        ends_at=later,
        lapses_at=later,
    )
    decision = Decision.objects.create(request=asked, email="gone@acme.example", approves=True)
    return [rule, asked, decision]


def _notification_rows(acme, person):
    """The webhook is off and its delivery is over, so that nothing is ever sent."""
    hook = Webhook.objects.create(
        client=acme,
        name="acme hook",
        url="https://hooks.acme.example/",
        secret="whsec_YWNtZQ==",
        events=["access_request.*"],
        is_active=False,
    )
    over = {"state": "failed", "next_attempt_at": None}
    text = {"topic": "acme", "key": "acme", "subject": "acme subject", "body": "acme body"}
    return [
        hook,
        Delivery.objects.create(client=acme, webhook=hook, event_type="acme.event", **over),
        Message.objects.create(client=acme, user=person, **text),
        Alert.objects.create(client=acme, topic="sync.failed", count=1, lines=["acme"]),
    ]


def _entitlement_and_use(person):
    store, then = person.store, person.created_at
    role = {"account_id": store.account_id, "role_name": "acme role"}
    return [
        Entitlement.objects.create(store=store, aws_id="e-1", name="acme", user=person, **role),
        LastUse.objects.create(store=store, user_aws_id=person.aws_id, level="acme", used_at=then),
        CoveredPeriod.objects.create(store=store, key="acme", start=then, end=then),
    ]
