"""Example Ltd's first day with Accountsite: what an admin would enter, through the services."""

from collections.abc import Iterator
from datetime import date, timedelta

from django.conf import settings
from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from accounts.aws import policy
from accounts.models import AwsAccount, ExternalId
from accountsite.livedemo import company
from accountsite.livedemo.company import PRODUCTION, STAGING, email, id_of
from accountsite.livedemo.process import StandInProcess
from approvals.models import RequestRule
from common.sheets.writing import xlsx_chunks
from iam.models import IamUser
from mappings.services import uploads
from memberships.models import Server
from memberships.services import members
from provisioning.models import ProvisionedAccount
from reviews.models import UserLink
from tenants.access.actor import Actor
from tenants.models import Client, Role, RoleAssignment, User
from tenants.services import first_run, records

People = dict[str, User]
_SYSTEM = Actor(system="demo")


@transaction.atomic
def add_people(client: Client) -> People:
    """ADMIN_EMAIL may have made one of them already."""
    # It was made at start-up, before the clock was set back.
    Client.objects.filter(pk=client.pk).update(created_at=timezone.now())
    client.refresh_from_db()
    records.update(_SYSTEM, client, name=company.NAME)
    if not User.objects.filter(email=email("ann")).exists():
        first_run.create_operator(email("ann"), None)
    people: People = {}
    for name in dict.fromkeys([company.DIRECTOR, *company.PEOPLE]):
        department = company.DEPARTMENTS[company.PEOPLE[name]]
        is_head = name == department.people[0] and department.levels
        values = {
            "first_name": name.title(),
            "department": company.PEOPLE[name],
            "title": f"Head of {company.PEOPLE[name]}" if is_head else department.title,
            "manager": people.get(department.people[0], people.get(company.DIRECTOR)),
        }
        if name == company.DIRECTOR:
            values["title"] = "Director"
        if known := User.objects.filter(email=email(name)).first():
            people[name] = records.update(_SYSTEM, known, **values)
        else:
            people[name] = records.create(_SYSTEM, User(client=client, email=email(name), **values))
    for name, role in [("ben", "moderator"), ("dee", "viewer"), ("omar", "admin")]:
        if not people[name].is_superuser:
            given = RoleAssignment(user=people[name], role=Role.objects.get(name=role))
            records.create(_SYSTEM, given, scope_type="client", scope_id=client.pk)
    return people


def register_accounts(admin: Actor, people: People, aws: StandInProcess) -> list[AwsAccount]:
    client, accounts = admin.person.client, []
    external_id = ExternalId.of(client.pk)
    for name, each in company.ACCOUNTS.items():
        template = policy.cloudformation(
            external_id, server_control=True, provisioning=name == "Management"
        )
        if name != company.UNREADABLE:
            aws.ask("deploy_role", each.id, template, external_id)
        account = AwsAccount(
            client=client,
            account_id=each.id,
            account_name=name,
            region=company.REGION,
            role_arn=f"arn:aws:iam::{each.id}:role/{policy.DEFAULT_ROLE_NAME}",
            owner=people[each.owner],
        )
        accounts.append(records.create(admin, account))
    return accounts


def upload_mappings(admin: Actor, today: date) -> None:
    columns = dict.fromkeys(["Email", "Group", "AWS account", "Level", "Domain", "Valid to"], 24)
    sheet = b"".join(xlsx_chunks("Access", columns, _mappings(today)))
    uploads.start(admin, ContentFile(sheet, "access.xlsx"), admin.person.client, wait=True)


def _mappings(today: date) -> Iterator[list[str]]:
    for group, account, level in company.group_levels():
        yield ["", group, id_of(account), level, "", ""]
    for person, account, level, last_day in company.PERSONAL + company.OUTSIDE_IDENTITY_CENTER:
        end = "" if last_day is None else str(today + timedelta(last_day))
        yield [email(person), "", id_of(account), level, "example.com", end]


@transaction.atomic
def add_server_members(admin: Actor, people: People) -> None:
    """The operators get every server, so that whoever tries the demo can control one."""
    operators = User.objects.filter(email__in=[email("ann"), settings.ADMIN_EMAIL.lower()])
    for server in Server.objects.all():
        team = [people[name] for name in company.SERVERS[server.name][2]]
        roles = dict(zip(team, ["admin", "moderator", "viewer"], strict=True))
        for person, role in (roles | dict.fromkeys(operators, "admin")).items():
            members.add(admin, server, person, role)


def mark_service_accounts(admin: Actor) -> None:
    for user in IamUser.objects.filter(name__in=["etl", "old-deploy"]):
        records.create(admin, UserLink(user=user, is_service_account=True))


@transaction.atomic
def provision_accounts(admin: Actor) -> None:
    for name in [*PRODUCTION, *STAGING, "Data", "Sandbox"]:
        account = ProvisionedAccount(
            client=admin.person.client, account_id=id_of(name), remove_unmapped=name != "Data"
        )
        records.create(admin, account)


@transaction.atomic
def add_request_rules(admin: Actor, people: People) -> None:
    on_call = RequestRule(
        name="On call",
        account_ids=[id_of(each) for each in PRODUCTION],
        levels=["Operator", "Administrator"],
        groups=["Platform", "Shop", "Payments", "Mobile"],
        approvers=[str(people[each].pk) for each in ("ann", "ben")],
    )
    looking = RequestRule(
        name="A look at staging or data",
        account_ids=[id_of(each) for each in [*STAGING, "Data"]],
        levels=["ReadOnly"],
        approvers=[str(people["ann"].pk)],
        approver_groups=["Platform"],
        max_hours=7 * 24,
    )
    for rule in (on_call, looking):
        rule.client = admin.person.client
        records.create(admin, rule)
