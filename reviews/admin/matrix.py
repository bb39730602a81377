"""The access matrix, and the page behind each of its cells."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.urls import reverse

from accounts.labels import names_for
from accounts.models import AwsAccount
from common.caching.garbage import collector_paused
from common.text import reason_of
from common.web.downloads import download
from mappings.models import UserMapping
from reviews.admin import matrix_grid
from reviews.admin.addresses import account_url, person_url
from reviews.admin.matrix_form import MatrixForm, chosen_client
from reviews.models import Finding
from reviews.models.matrix import CellState
from reviews.services import matrix_export, refreshing
from reviews.services.matrix import Filters, Matrix
from reviews.services.matrix_cells import LEGEND
from reviews.services.matrix_evidence import Evidence
from reviews.services.matrix_misses import misses
from tenants.access.requests import actor_of
from tenants.admin.pages import Tool, added_panel
from tenants.site import admin_url, render_page, site_page

_TITLE = "Access matrix"
_PEOPLE, _ACCOUNTS = 50, 30
# A mapping would not settle access that was revoked, or that a disabled person holds.
_SETTLED_BY_A_MAPPING = ("unmapped_access", "expired_mapping", "wrong_level")


def _catch_up(request: HttpRequest) -> None:
    if refreshing.catch_up(actor_of(request)):
        messages.info(request, "The matrix is being refreshed after a change.")


@site_page("access-matrix/", _TITLE, "review.read")
@collector_paused()
def matrix_page(request: HttpRequest) -> HttpResponse:
    actor, client = actor_of(request), chosen_client(request)
    _catch_up(request)
    form, context = MatrixForm(request, client), {}
    if form.is_valid():
        context = _picture(request, Matrix(actor, form.filters, client.pk), form)
        if actor.can("mapping.read", client):
            url = f"{reverse('admin:matrix_export_page')}?{request.GET.urlencode()}"
            context["tools"] = [Tool("Export workbook", url)]
    return render_page(request, "reviews/matrix.html", _TITLE, form=form, **context)


def _picture(request: HttpRequest, matrix: Matrix, form: MatrixForm) -> dict[str, Any]:
    page = Paginator(matrix.rows(form.chosen_ordering), _PEOPLE).get_page(request.GET.get("page"))
    across = Paginator(matrix.columns(page), _ACCOUNTS).get_page(request.GET.get("across"))
    client_id, counts = form.cleaned_data.get("client"), matrix.counts()
    return {
        "matrix": matrix,
        "is_filtered": matrix.filters != Filters(),
        "misses": [] if page.paginator.count else list(misses(matrix)),
        "page": page,
        "across": across,
        "ranges": matrix_grid.ranges(across),
        "kept": [(k, v) for k, v in request.GET.items() if k not in ("page", "across")],
        "headings": matrix_grid.headings(across, client_id),
        "lines": matrix_grid.lines(matrix, page, across, client_id),
        "legend": [(state, key, counts[state]) for state, key in LEGEND.items()],
        "unknown_cells": counts[CellState.UNKNOWN],
        "choices": {
            "accounts": sorted(matrix.names.by_id().values(), key=str.casefold),
            "groups": matrix.people.groups(),
            "departments": matrix.people.departments(),
            "domains": matrix.people.domains(),
        },
    }


@site_page("access-matrix/export/", permission="review.read")
def matrix_export_page(request: HttpRequest) -> HttpResponseBase:
    actor, client = actor_of(request), chosen_client(request)
    refreshing.catch_up(actor)
    if (form := MatrixForm(request, client)).is_valid():
        try:
            return download(
                *matrix_export.export_file(actor, client, form.filters, form.chosen_ordering)
            )
        except ValidationError as error:
            messages.error(request, reason_of(error))
    return HttpResponseRedirect(f"{reverse('admin:matrix_page')}?{request.GET.urlencode()}")


@site_page("access-matrix/cell/", permission="review.read")
def matrix_cell_page(request: HttpRequest) -> HttpResponse:
    actor, client, back = actor_of(request), chosen_client(request), reverse("admin:matrix_page")
    if not {"email", "account"} <= request.GET.keys():
        return HttpResponseRedirect(back)
    _catch_up(request)
    try:
        evidence = Evidence(actor, client, request.GET["email"], request.GET["account"])
    except ValidationError:
        raise Http404 from None
    named = client.pk if actor.has_several_clients else None
    accounts = actor.visible(AwsAccount).filter(client=client, account_id=evidence.account_id)
    panels = (added_panel(request, "finding", each) for each in evidence.differences)
    return render_page(
        request,
        "reviews/matrix_cell.html",
        f"{evidence.email} in {names_for(request).label(evidence.account_id, client.pk)}",
        evidence=evidence,
        cell=evidence.cell,
        actions=_actions(request, evidence),
        account=(account := accounts.first()),
        may_sync=account and actor.can("aws_account.operate", account),
        may_register=not account and actor.can("aws_account.write", client),
        added_panel=next(filter(None, panels), ""),
        commands=evidence.commands(),
        tools=[
            Tool("The person", person_url(evidence.email)),
            Tool("The account", account_url(evidence.account_id, named)),
        ],
        trail=[Tool(_TITLE, f"{back}?client={named}" if named else back)],
    )


def _actions(request: HttpRequest, evidence: Evidence) -> list[Tool]:
    """The ways to settle a difference here, as opposed to in AWS."""
    actor, cell, here, tools = evidence.actor, evidence.cell, request.get_full_path(), []
    if (
        cell
        and cell.says.kind in _SETTLED_BY_A_MAPPING
        and actor.can("mapping.write", evidence.client)
    ):
        domains = [each.domain for each in evidence.mappings] or [cell.email.rpartition("@")[2]]
        mapping = {
            "client": cell.client_id,
            "email": cell.email,
            "aws_account_id": cell.account_id,
            "domain": domains[0],
        }
        for level in cell.says.surplus.splitlines():
            url = admin_url(UserMapping, "add", **mapping, level=level, next=here)
            tools.append(Tool(f"Add a mapping for {level or 'any level'}", url))
    differences = evidence.differences
    for each in differences:
        if each.status == "open" and actor.can("review.write", each):
            label = f"Accept “{_title(each)}”…" if len(differences) > 1 else "Accept…"
            tools.append(Tool(label, admin_url(each, "accept", next=here)))
    return tools


def _title(finding: Finding) -> str:
    return finding.get_kind_display() + (f": {finding.level}" if finding.level else "")
