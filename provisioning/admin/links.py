"""The panels that lead from other apps' pages to a plan."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, HttpResponseRedirect
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.html import format_html
from django.utils.timesince import timesince

from common.text import reason_of, some, storable
from mappings.models import MappingUpload
from provisioning.models import Assignment, Plan, ProvisionedAccount
from provisioning.services import origins, planning, sessions
from provisioning.services.origins import Offer
from reviews.models import Campaign, Finding
from reviews.services.known_accounts import KnownAccount
from tenants.access.actor import Actor
from tenants.access.requests import actor_of, find_or_404
from tenants.admin.pages import link
from tenants.site import admin_url, site_page

# For each kind of origin: its model, if it is a row, and the plans that it leads to.
_ORIGINS: dict[str, tuple[Any, Callable[[Actor, Any], list[Offer]]]] = {
    "upload": (MappingUpload, origins.of_upload),
    "finding": (Finding, origins.of_finding),
    "campaign": (Campaign, origins.of_campaign),
    "offboarding": (None, origins.of_offboarding),
    "person": (None, origins.of_person),
    "account": (None, origins.of_account),
}
_NOTHING_TO_PLAN = "No plan was made: this no longer concerns a provisioned account."


@site_page("plan-from/", permission="provisioning.write")
def plan_from(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return HttpResponseNotAllowed(["POST"])
    actor = actor_of(request)
    try:
        offer = _chosen_offer(actor, request.POST)
        plan = planning.start(
            actor, offer.client.pk, offer.account_ids, email=offer.email, origin=offer.origin
        )
    except ValidationError as error:
        messages.error(request, reason_of(error))
        return HttpResponseRedirect(admin_url(Plan))
    return HttpResponseRedirect(admin_url(plan))


def _chosen_offer(actor: Actor, sent: Any) -> Offer:
    """Worked out again, as the page may be old."""
    if sent.get("kind") not in _ORIGINS:
        raise ValidationError("No plan was made: the form did not say what to plan.")
    model, offers_of = _ORIGINS[sent["kind"]]
    key = storable(sent.get("key", ""))
    subject = find_or_404(actor, actor.visible(model), pk=key) if model else key
    for offer in offers_of(actor, subject) if key else []:
        if str(offer.client.pk) == sent.get("client"):
            return offer
    raise ValidationError(_NOTHING_TO_PLAN)


def _panel(
    request: HttpRequest, kind: str, key: object, offers: list[Offer], **context: Any
) -> str:
    if not offers and not context.get("outlasted"):
        return ""
    actor = actor_of(request)
    shown = {
        "kind": kind,
        "key": key,
        "accounts": some([account for each in offers for account in each.account_ids], 5),
        "clients": [each.client for each in offers if actor.can("provisioning.write", each.client)],
        "several_clients": actor.has_several_clients,
    }
    return render_to_string("provisioning/way_to_plan.html", {**shown, **context}, request)


def upload_panel(request: HttpRequest, upload: MappingUpload) -> str:
    return _panel(request, "upload", upload.pk, origins.of_upload(actor_of(request), upload))


def finding_panel(request: HttpRequest, finding: Finding) -> str:
    offers = origins.of_finding(actor_of(request), finding)
    is_surplus = finding.kind in ("unmapped_access", "wrong_level", "expired_mapping")
    search = f"{finding.account_id} {finding.email}"
    choose_url = admin_url(Assignment, "choose", q=search) if is_surplus else ""
    removing = ProvisionedAccount.objects.filter(
        client=finding.client_id, account_id=finding.account_id, remove_unmapped=True
    )
    return _panel(
        request,
        "finding",
        finding.pk,
        offers,
        choose_url=choose_url,
        removes_unmapped=bool(offers) and is_surplus and removing.exists(),
    )


def campaign_panel(request: HttpRequest, campaign: Campaign) -> str:
    offers = origins.of_campaign(actor_of(request), campaign)
    return _panel(request, "campaign", campaign.pk, offers)


def offboarding_panel(request: HttpRequest, email: str) -> str:
    return _offboarding(request, email, clients=[])


def offboarded_panel(request: HttpRequest, email: str) -> str:
    return _offboarding(request, email)


def _offboarding(request: HttpRequest, email: str, **context: Any) -> str:
    actor = actor_of(request)
    offers = origins.of_offboarding(actor, email)
    now, duration = timezone.now(), sessions.longest(offers)
    return _panel(
        request,
        "offboarding",
        email,
        offers,
        session_length=timesince(now - duration, now) if duration else "",
        outlasted=sessions.of_person(actor, email),
        **context,
    )


def person_panel(request: HttpRequest, email: str) -> str:
    actor = actor_of(request)
    offers, outlasted = origins.of_person(actor, email), sessions.of_person(actor, email)
    return _panel(request, "person", email, offers, outlasted=outlasted)


def account_panel(request: HttpRequest, account: KnownAccount) -> str:
    actor, account_id, client = actor_of(request), account.account_id, account.client
    offers = [each for each in origins.of_account(actor, account_id) if each.client == client]
    outlasted = sessions.of_account(actor, account_id).filter(client=client)
    return _panel(request, "account", account_id, offers, outlasted=outlasted)


def provisioned_panel(request: HttpRequest, account: KnownAccount) -> str:
    """Whether the account is provisioned, for the head of its page."""
    actor, client = actor_of(request), account.client
    if not actor.can("provisioning.read", client):
        return ""
    rows = actor.visible(ProvisionedAccount)
    if row := rows.filter(client=client, account_id=account.account_id).first():
        return link(row, "On, and removes unmapped access" if row.remove_unmapped else "On") or ""
    if not actor.can("provisioning.write", client):
        return "Off"
    url = admin_url(ProvisionedAccount, "add", account_id=account.account_id, client=client.pk)
    return format_html('Off. <a href="{}">Turn it on</a>', url)


def home_panel(request: HttpRequest, subject: None) -> str:
    actor = actor_of(request)
    if not (count := actor.visible(ProvisionedAccount).count()):
        return ""
    context = {"count": count, "plan": actor.visible(Plan).defer("notices").first()}
    return render_to_string("provisioning/home_card.html", context)


PANELS: dict[str, Callable[[HttpRequest, Any], str]] = {
    "upload": upload_panel,
    "finding": finding_panel,
    "campaign": campaign_panel,
    "offboarding": offboarding_panel,
    "offboarded": offboarded_panel,
    "person": person_panel,
    "account": account_panel,
    "provisioned": provisioned_panel,
    "home": home_panel,
}
