"""One page for an account."""

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse

from accounts.models import AwsAccount
from common import validators
from common.caching.garbage import collector_paused
from common.sheets.values import ungrouped
from iam.models import Store
from reviews.admin import account_sections as sections
from reviews.admin.addresses import account_url
from reviews.admin.held import add_access, add_findings
from reviews.admin.overview import Overview
from reviews.services import holdings, known_accounts, refreshing
from reviews.services.known_accounts import KnownAccount
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, added_panel
from tenants.models import Client
from tenants.site import admin_url, site_page


@site_page("look-up/accounts/<str:account_id>/")
def account_page(request: HttpRequest, account_id: str) -> HttpResponse:
    actor = actor_of(request)
    actor.decide(any(map(actor.can_somewhere, known_accounts.PERMISSIONS)), "aws_account.read")
    try:
        account_id = validators.clean_account_id(ungrouped(account_id))
    except ValidationError:
        raise Http404 from None
    clients = known_accounts.clients_that_know(actor, account_id)
    client = _chosen(actor, clients, request.GET.get("client", ""))
    account = known_accounts.in_client(actor, account_id, client)
    return _overview(request, account).render(
        "overview/account.html",
        account.name or account_id,
        account=account,
        is_known=client in clients,
        others=[Tool(str(e), account_url(account_id, e.pk)) for e in clients if e != client],
        shows_client=actor.has_several_clients,
        owner=_owner(actor, account),
        provisioned=added_panel(request, "provisioned", account),
        trail=_trail(actor),
    )


def _chosen(actor: Actor, knowing: list[Client], asked: str) -> Client:
    """One client's view of the account. A reviewer may ask about one that nothing names."""
    if asked:
        offered = [*knowing, *actor.clients("review.read")]
        client = next((each for each in offered if str(each.pk) == asked), None)
    else:
        client = knowing[0] if knowing else known_accounts.reviewing_client(actor)
    if client is None:
        raise Http404
    return client


@collector_paused()
def _overview(request: HttpRequest, account: KnownAccount) -> Overview:
    actor, held = actor_of(request), None
    named_client = account.client.pk if actor.has_several_clients else None
    page = Overview(request, account_url(account.account_id, named_client))
    page.tools = _tools(actor, account, page.here)
    sections.add_connection(page, account)
    if actor.can("review.read", account.client):
        is_refreshing = refreshing.catch_up(actor)
        held = holdings.of_account_unlisted(actor, account.account_id, account.client.pk)
        add_access(page, held)
        sections.add_other_ways_in(page, held)
        add_findings(page, held, is_refreshing, named_client)
    page.add_panel("provisioning", "Provisioning", added_panel(request, "account", account))
    sections.add_iam(page, account)
    sections.add_servers(page, account)
    sections.add_syncs(page, account, held.activity if held else [])
    return page


def _tools(actor: Actor, account: KnownAccount, here: str) -> list[Tool]:
    tools = []
    if actor.can("review.read", account.client):
        query = f"account={account.account_id}"
        if actor.has_several_clients:
            query += f"&client={account.client.pk}"
        tools += [
            Tool("Access matrix", f"{reverse('admin:matrix_page')}?{query}"),
            Tool("Who had access?", f"{reverse('admin:access_on_day_page')}?{query}"),
        ]
    if row := account.registered:
        label = "Edit" if actor.can("aws_account.write", row) else "Settings"
        tools.append(Tool(label, admin_url(row)).returning_to(here))
    return tools


def _owner(actor: Actor, account: KnownAccount) -> str | None:
    """Their address, or "" if nobody owns it. None if the actor may not see people."""
    if not account.registered or not actor.can("user.read", account.client):
        return None
    return account.registered.owner.email if account.registered.owner else ""


def _trail(actor: Actor) -> list[Tool]:
    may_list = actor.can_somewhere("aws_account.read")
    return [Tool("AWS accounts", admin_url(AwsAccount))] if may_list else []


def tools_of_account(actor: Actor, row: AwsAccount | Store) -> list[Tool]:
    url = account_url(row.account_id, row.client_id if actor.has_several_clients else None)
    return [Tool("Account overview", url, "primary")]
