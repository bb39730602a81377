"""The sections of an account's page. Each adds itself only if the reader may see it."""

from django.db.models import Prefetch

from accounts.identifiers import DEFAULT_ROLE_NAME, role_arn
from accounts.models import AwsAccount, SyncRun
from iam.models import IamImport, Reading, Store
from memberships.models import Membership, Server
from reviews.admin.overview import FIRST_ROWS, Figure, Overview, Rows, admin_of
from reviews.checks import trust
from reviews.services.held import Holdings
from reviews.services.known_accounts import KnownAccount
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool
from tenants.models import AuditLog
from tenants.site import admin_url

_RECENT = 5
_GONE = (Server.TERMINATED, Server.UNTRACKED)


def add_connection(page: Overview, account: KnownAccount) -> None:
    actor = actor_of(page.request)
    if row := account.registered:
        shown = admin_of(AwsAccount).row_context(page.request, row)
        shown["buttons"] = [each.returning_to(page.here) for each in shown["buttons"]]
        run = shown.pop("run")
        if run and not run.is_finished:
            shown["run"] = run
        elif run and run.status == run.Status.FAILED and run.detail != row.status_detail:
            shown["failed_run"] = run
        page.add("connection", "Connection", "accounts/status.html", original=row, **shown)
    elif actor.can("aws_account.read", account.client):
        given = {
            "account_id": account.account_id,
            "account_name": account.name,
            "role_arn": role_arn(account.account_id, AwsAccount().region, DEFAULT_ROLE_NAME),
        }
        url = admin_url(AwsAccount, "add", client=account.client.pk, **given)
        register = Tool("Register it", url).returning_to(page.here)
        page.add(
            "connection",
            "Connection",
            "overview/unregistered.html",
            account=account,
            register=actor.can("aws_account.write", account.client) and register,
        )


def add_other_ways_in(page: Overview, held: Holdings) -> None:
    if held.groups:
        groups = Rows(page.request, held.groups, "groups")
        page.add("groups", "Group mappings", "overview/group_mappings.html", groups=groups)
    if roles := Rows(page.request, held.findings.filter(kind__in=trust.KINDS), "outsiders"):
        page.add("outsiders", "Outsiders", "overview/outsiders.html", roles=roles)


def add_iam(page: Overview, account: KnownAccount) -> None:
    actor = actor_of(page.request)
    if not actor.can("iam.read", account.client):
        return
    shown = {}
    if mirror := account.mirror:
        stores = admin_of(Store)
        shown = stores.row_context(page.request, mirror)
        shown["tools"] = stores.row_tools(page.request, mirror)
        labels = {"users": "IAM users", "roles": "IAM roles"}
        page.figures += [
            Figure(labels[each["part"]], each["used"], each["url"], not each["known"])
            for each in shown["usage"]
            if each["part"] in labels
        ]
    page.add(
        "iam",
        "IAM",
        "overview/iam.html",
        original=mirror,
        native=account.native,
        import_url=actor.can("iam.write", account.client) and admin_url(IamImport, "add"),
        **shown,
    )


def add_servers(page: Overview, account: KnownAccount) -> None:
    """Someone who may not list every server sees those that they are a member of."""
    actor, row = actor_of(page.request), account.registered
    if row is None:
        return
    sees_all = actor.can("server.read", account.client)
    servers = actor.visible(Server).filter(account=row).exclude(state__in=_GONE)
    members = actor.visible(Membership).select_related("user").order_by("user__email")
    count = servers.count()
    if not count and not sees_all:
        return
    label = "Servers" if sees_all else "Your servers"
    may_be_more = sees_all and (not row.enabled_regions or bool(row.unread_regions))
    page.figures.append(Figure(label, count, "#servers", may_be_more))
    first = servers.select_related("account").prefetch_related(Prefetch("memberships", members))
    page.add(
        "servers",
        label,
        "overview/servers.html",
        label=label,
        servers=[(each, admin_of(Server).status(each)) for each in first[:FIRST_ROWS]],
        sees_all=sees_all,
        may_be_more=may_be_more,
        servers_url=admin_url(Server, account_id=account.account_id),
    )


def add_syncs(page: Overview, account: KnownAccount, activity: list[AuditLog]) -> None:
    row, mirror = account.registered, account.mirror
    if row is None and mirror is None:
        return
    runs = row.runs.all()[:_RECENT] if row else []
    changes = mirror.readings.exclude(added=0, changed=0, removed=0)[:_RECENT] if mirror else []
    page.add(
        "syncs",
        "Syncs and changes",
        "overview/syncs.html",
        runs=[(each, admin_of(SyncRun).outcome(each)) for each in runs],
        runs_url=row and admin_url(SyncRun, account=row.pk),
        readings=changes,
        readings_url=mirror and admin_url(Reading, store=mirror.pk),
        activity=activity,
    )
