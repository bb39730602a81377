"""The pages on which people ask for access, or for more time."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from accounts.admin.naming import NamingAdmin
from accounts.labels import names_for
from accounts.services.names import AccountNames
from approvals.admin.forms import AskingForm, DurationForm, end_after
from approvals.models import AccessRequest
from approvals.services import asking, eligibility
from approvals.services.eligibility import Offer
from tenants.access.actor import Actor
from tenants.access.requests import actor_of
from tenants.admin.pages import posted, row_page
from tenants.site import admin_url

TITLE = "Ask for access"


def made_together(actor: Actor, row: AccessRequest) -> list[AccessRequest]:
    return list(actor.visible(AccessRequest).filter(batch=row.batch).order_by("account_id"))


def one_account(
    actor: Actor, row: AccessRequest, page: str, may: Callable[[Actor, AccessRequest], bool]
) -> dict[str, Any]:
    """For a page that acts on one account: links to it for the others that were asked for."""
    together = made_together(actor, row)
    names = AccountNames.for_client(row.client_id)

    def name(each: AccessRequest) -> str:
        return names.label(each.account_id)

    others = [(admin_url(e, page), name(e)) for e in together if e != row and may(actor, e)]
    return {"template": "approvals/one_account.html", "account": name(row), "others": others}


class AskingPages(NamingAdmin[AccessRequest]):
    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        actor = actor_of(request)
        found = eligibility.offers(actor)
        names = AccountNames.for_client(actor.person.client_id)
        if named := request.GET.get("rule"):
            chosen = [each for each in found.offers if str(each.rule.pk) == named]
        else:
            chosen = found.offers
        if len(chosen) == 1:
            return self._ask_under(request, chosen[0], names, found)
        if named:
            messages.error(request, "You cannot ask under that rule now, so nothing was asked for.")
        offers = [
            (offer, [names.label(each) for each in offer.account_ids]) for offer in found.offers
        ]
        return self.render(
            request, "approvals/offers.html", TITLE, offers=offers, unknown=found.unknown
        )

    def _ask_under(
        self, request: HttpRequest, offer: Offer, names: AccountNames, found: eligibility.Offers
    ) -> HttpResponse:
        def run(
            account_id: list[str], hours: int, starts_at: datetime | None, **values: Any
        ) -> HttpResponse:
            made = asking.ask(
                actor_of(request),
                account_ids=account_id,
                starts_at=starts_at,
                ends_at=end_after(hours, starts_at),
                rule=offer.rule,
                **values,
            )
            return self._asked(request, made[0])

        given = {"level": request.GET.get("level"), "account_id": request.GET.getlist("account_id")}
        return self.ask(
            request,
            TITLE,
            None,
            button="Ask" if offer.rule.approvals_needed else "Get access",
            run=run,
            form=AskingForm(posted(request), offer, names, initial=given),
            template="approvals/ask.html",
            offer=offer,
            unknown=found.unknown,
            has_others=len(found.offers) > 1,
        )

    @row_page
    def extend(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        actor = actor_of(request)
        refusal = "You can extend only your own access, while it lasts."
        actor.decide(asking.may_extend(actor, row), "access_request.extend", row, refusal)
        offers = [
            each
            for each in eligibility.offers(actor).offers
            if row.account_id in each.account_ids and each.rule.level_named(row.level)
        ]
        if not offers:
            messages.error(request, "No rule lets you ask for this access now.")
            return HttpResponseRedirect(admin_url(row))

        def run(reason: str, hours: int) -> HttpResponse:
            made = asking.ask(
                actor,
                account_ids=[row.account_id],
                level=row.level,
                reason=reason,
                ends_at=end_after(hours, row.ends_at),
                extends=row,
            )
            return self._asked(request, made[0])

        longest = max(each.rule.max_hours for each in offers)
        return self.ask(
            request,
            "Ask for more time",
            row,
            button="Ask",
            run=run,
            intro="This makes a new request, which starts when the present one ends. If it is "
            "approved before then, there is no gap.",
            form=DurationForm(posted(request), longest, initial={"reason": row.reason}),
            **one_account(actor, row, "extend", asking.may_extend),
        )

    def _asked(self, request: HttpRequest, row: AccessRequest) -> HttpResponse:
        if other := asking.overlapping(row):
            account = names_for(request).label(other.account_id, other.client_id)
            messages.warning(
                request,
                f"Another request of yours for {other.level} in {account} is "
                f"{other.state} for some of this time. The access lasts until both have ended.",
            )
        waits = row.state == AccessRequest.State.PENDING
        message = "Your request is made." if waits else "Your request needs no approval."
        return self.done(request, message, admin_url(row))
