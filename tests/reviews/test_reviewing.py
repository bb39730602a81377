# ruff: noqa: F811
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from reviews.models import Campaign, CampaignItem
from reviews.models.campaigns import CampaignRow
from reviews.services import campaigns
from tenants.access.actor import Actor
from tenants.site import admin_url
from tests.iam.helpers import ACCOUNT
from tests.people import audited, browser_as
from tests.reviews.screens import (  # noqa: F401
    BOB,
    CY,
    DI,
    campaign,
    decisions,
    desk,
    links,
    listed,
    mia,
    phone,
    review_url,
    row,
)

pytestmark = pytest.mark.usefixtures("campaign")


def change(subject, **values):
    CampaignRow.objects.filter(subject=subject).update(**values)


def test_a_person_is_one_row_that_says_what_a_reviewer_needs(campaign, phone):
    said = {"use_detail": "Last used in May.", "novelty_detail": "Not there last time."}
    finding = {"title": "<Old> key", "severity": "high"}
    change(BOB, person_name="Bob B", levels=["Billing"], novelty="new", findings=[finding], **said)
    page = phone.get(admin_url(campaign), follow=True)
    assert listed(page) == [BOB, CY, DI]
    for text in ("Bob B", "Payments", "Billing", "&lt;Old&gt; key", "2 grants", *said.values()):
        assert text in page.text
    assert "Suggested: " in page.text and "0 of 3 rows decided" in page.text
    assert [each for each in links(page) if phone.get(each).status_code != 200] == []


def test_a_decided_row_stays_in_place_and_can_be_changed(phone):
    bob, cy = row(BOB).pk, row(CY).pk
    form = {"revoke": bob, f"comment-{bob}": "Left", f"comment-{cy}": "Ask Di"}
    url = phone.post(review_url(show="pending"), form).url
    assert url.endswith(f"#row-{bob}")
    page = phone.get(url)
    assert listed(page) == [BOB, CY, DI] and 'value="Ask Di"' in page.text
    assert decisions() == {BOB: ("revoke", "Left")}
    assert CampaignItem.objects.filter(decision="revoke").count() == 2
    assert listed(phone.get(review_url())) == [CY, DI, BOB]
    phone.post(url, {"keep": bob, f"comment-{bob}": ""})
    assert decisions() == {BOB: ("keep", "")}


def test_saving_a_comment_leaves_the_decision_as_it_was_made(phone):
    change(BOB, suggestion="revoke")
    bob = row(BOB).pk
    phone.post(review_url(), {"do": "accept", "rows": [bob]})
    made = CampaignItem.objects.filter(row=bob).values_list(
        "decision", "decided_by", "decided_at", "took_suggestion"
    )
    before = set(made)
    page = phone.post(review_url(), {"save": bob, f"comment-{bob}": "Left"}, follow=True)
    assert "Comment saved" in page.text and page.text.count('name="save"') == 1
    assert decisions() == {BOB: ("revoke", "Left")}
    assert set(made.all()) == before and row(BOB).took_suggestion
    assert len(audited("campaign.decided")) == 1
    assert audited("campaign.commented").get().metadata["comment"] == "Left"


def test_a_comment_is_not_saved_over_someone_elses_decision(phone, desk):
    bob = row(BOB).pk
    phone.post(review_url(), {"keep": bob})
    assert 'name="save"' not in desk.get(review_url()).text
    desk.post(review_url(), {"revoke": bob, f"comment-{bob}": "Left"})
    stale = phone.post(review_url(), {"save": bob, f"comment-{bob}": "On call"})
    assert "Only whoever last decided" in stale.text and 'value="On call"' in stale.text
    assert decisions() == {BOB: ("revoke", "Left")}


def opened(page):
    return {"opened": re.search('name="opened" value="(.*?)"', page.text)[1]}


def test_nobody_overrules_a_decision_that_they_have_not_seen(campaign, admin, phone, desk):
    bob, cy = row(BOB).pk, row(CY).pk
    old = opened(phone.get(review_url()))
    desk.post(review_url(), {"revoke": bob, f"comment-{bob}": "Must go"})
    for form in ({"keep": bob}, {"do": "keep", "rows": [bob, cy]}):
        page = phone.post(review_url(), {**form, **old})
        assert f"{admin.email} chose to revoke {BOB} (“Must go”)" in page.text
        assert decisions() == {BOB: ("revoke", "Must go")}
    for form in ({"revoke": cy, **old}, {"keep": cy, **old}, {"keep": bob, **opened(page)}):
        phone.post(review_url(), form)
    assert 'value="Must go"' not in page.text
    assert decisions() == {BOB: ("keep", ""), CY: ("keep", "")}
    history = desk.get(admin_url(campaign, "history")).text
    assert "Must go" in history and "Took suggestion" not in history


def test_changing_an_earlier_decision_follows_the_row_to_its_page(phone, monkeypatch):
    monkeypatch.setattr("reviews.admin.reviewing.PER_PAGE", 2)
    phone.post(review_url(), {"keep": row(BOB).pk})
    assert listed(phone.post(review_url(page=2), {"revoke": row(BOB).pk}, follow=True)) == [BOB]


def test_several_are_decided_at_once_until_all_is_done(phone):
    bob, cy = row(BOB).pk, row(CY).pk
    form = {"do": "revoke", "rows": [bob, cy], "comment": "Moved", f"comment-{cy}": "Left"}
    assert "You are done" not in phone.post(review_url(), form, follow=True).text
    stale = phone.post(review_url(), {"do": "keep", "undecided": 3})
    assert "now has 1 undecided" in stale.text
    page = phone.post(review_url(), {"do": "keep", "undecided": 1}, follow=True)
    assert "You are done" in page.text
    assert decisions() == {BOB: ("revoke", "Moved"), CY: ("revoke", "Left"), DI: ("keep", "")}


def test_suggestions_are_accepted_only_where_chosen_and_clear(phone):
    for subject, suggestion in {BOB: "revoke", CY: "look", DI: "keep"}.items():
        change(subject, suggestion=suggestion)
    form = {"do": "accept", "rows": [row(BOB).pk, row(CY).pk]}
    assert "no clear suggestion: 1" in phone.post(review_url(), form, follow=True).text
    assert decisions() == {BOB: ("revoke", "")}


def test_filters_narrow_the_list_and_what_all_means(phone):
    CampaignRow.objects.update(suggestion="keep")
    change(CY, suggestion="look", novelty="new_level", levels=["Billing"])
    change(DI, account_id="444455556666", account_name="Sandbox")
    for query, expected in [
        ({"suggestion": "look"}, [CY]),
        ({"show": "new"}, [CY]),
        ({"account": ACCOUNT}, [BOB, CY]),
        ({"q": "billing PAY"}, [CY]),
        ({"q": "nobody"}, []),
    ]:
        assert listed(phone.get(review_url(**query))) == expected
    bad = phone.get(review_url(q="x " * 100, account="x", since=10**30, page="x"))
    assert len(listed(bad)) == 3 and "was left out" in bad.text
    phone.post(review_url(q="sandbox"), {"do": "keep", "undecided": 1})
    assert decisions() == {DI: ("keep", "")}


def test_bad_input_changes_nothing_and_says_why(phone, admin):
    bob = row(BOB).pk
    for form, reason in [
        ({}, "Press Keep or Revoke"),
        ({"do": "keep"}, "Tick at least one"),
        ({"do": "save", "rows": bob}, "Press Keep or Revoke"),
        ({"save": bob}, "Only whoever last decided"),
        ({"keep": bob, "opened": "x"}, "Reload the page"),
        ({"keep": "x"}, "does not exist"),
        ({"keep": bob, f"comment-{bob}": "x" * 2001}, "up to 2,000"),
        ({"do": "assign", "rows": bob, "reviewer": admin.email}, "Nothing was changed"),
    ]:
        assert reason in phone.post(review_url(), form).text
    assert decisions() == {} and row(BOB).reviewer != admin


def test_a_stale_page_says_what_happened_and_keeps_what_was_typed(campaign, admin, phone):
    bob, cy, url = row(BOB).pk, row(CY).pk, review_url()
    form = {"do": "keep", "rows": [bob, cy], f"comment-{bob}": "On call", f"comment-{cy}": "Audit"}
    campaigns.assign_rows(Actor(admin), campaign, campaign.rows.filter(pk=bob), admin)
    page = phone.post(url, form)
    assert listed(page) == [CY, DI] and "0 of 2 rows decided" in page.text
    for text in ("1 row went to another", "<li>On call", 'value="Audit"', f'{cy}" checked'):
        assert text in page.text
    assert "0 of 2" in phone.get(admin_url(Campaign)).text

    Campaign.objects.update(applied_at=campaign.created_at)
    page = phone.post(url, form)
    assert "has been applied" in page.text and "<li>Audit" in page.text
    assert 'name="keep"' not in page.text

    campaign.items.update(reviewer=admin)
    page = phone.post(url, form)
    assert page.status_code == 404
    assert "another reviewer" in page.text and "<li>On call" in page.text
    assert decisions() == {}


def test_an_admin_starts_with_their_own_rows_and_never_decides_their_own_access(admin, desk):
    change(BOB, reviewer=admin)
    change(CY, email=admin.email)
    CampaignItem.objects.filter(email=CY).update(email=admin.email)
    assert listed(desk.get(review_url())) == [BOB]
    everyone = review_url(reviewer="all")
    assert desk.get(everyone).text.count("your own access") == 1
    assert desk.post(everyone, {"keep": row(CY).pk}).status_code == 403
    desk.post(everyone, {"do": "keep", "undecided": 3})
    assert set(decisions()) == {BOB, DI}


def test_another_client_finds_nothing(outsider):
    assert browser_as(outsider).post(review_url(), {"keep": row(BOB).pk}).status_code == 404
    assert decisions() == {}


def test_pages_take_as_many_queries_for_many_rows(campaign, mia, phone, desk):
    def queries():
        with CaptureQueriesContext(connection) as made:
            page = phone.get(review_url())
            for url in (review_url(), admin_url(campaign), admin_url(Campaign)):
                desk.get(url)
        return len(made), len(listed(page))

    queries()
    few, _ = queries()
    shared = {"campaign": campaign, "reviewer": mia}
    rows = CampaignRow.objects.bulk_create(
        CampaignRow(
            kind="person", account_name="A", subject=f"p{n}", account_id=f"{n:012}", **shared
        )
        for n in range(110)
    )
    CampaignItem.objects.bulk_create(
        CampaignItem(row=each, source="mapping", email=each.subject, **shared) for each in rows
    )
    assert queries() == (few, 100)
