# ruff: noqa: F811
from datetime import timedelta

import pytest
from django.utils import timezone

from reviews.models import Campaign
from reviews.services import campaigns
from tenants.access.actor import Actor
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.people import browser_as
from tests.reviews.campaigning import unused
from tests.reviews.screens import (  # noqa: F401
    BOB,
    CY,
    DI,
    MIA,
    campaign,
    desk,
    links,
    listed,
    mia,
    phone,
    review_url,
    row,
)

ADD = admin_url(Campaign, "add")


def in_days(days):
    return timezone.localdate() + timedelta(days)


def test_starting_takes_accounts_a_rule_and_a_schedule(campaign, desk, map_to):
    map_to(BOB, "444455556666")
    assert f"Payments ({ACCOUNT})" in desk.get(ADD).text
    form = {"name": "Q2", "reviewers": MIA, "reviewer_rule": "owner", "include_roles": "on"}
    assert "Choose at least one account" in desk.post(ADD, form).text
    form |= {"all_accounts": "on", "repeats": "on"}
    refused = desk.post(ADD, form)
    assert refused.context["form"].errors and 'value="Q2"' in refused.text
    desk.post(ADD, {**form, "due_on": in_days(14)})
    made = Campaign.objects.get(name="Q2")
    assert made.account_ids == [ACCOUNT, "444455556666"]
    assert (made.reviewer_rule, made.due_on) == ("owner", in_days(14))
    assert made.repeats and made.include_roles and made.all_accounts


def test_all_accounts_means_those_of_the_chosen_client(campaign, operator, outsider):
    add_account(outsider.client, "999988887777")
    form = {"name": "Q2", "reviewers": MIA, "all_accounts": "on"}
    assert "client" in browser_as(operator).post(ADD, form).context["form"].errors
    browser_as(operator).post(ADD, {**form, "client": campaign.client_id})
    assert Campaign.objects.get(name="Q2").account_ids == [ACCOUNT]


def test_the_due_date_changes_and_repeating_stops_even_once_applied(campaign, admin, desk, phone):
    url, form = admin_url(campaign, "schedule"), {"due_on": in_days(7), "repeats": "on"}
    assert phone.post(url, form).status_code == 403
    assert "The next starts on" in desk.post(url, form, follow=True).text
    assert f"Due {in_days(7)}" in phone.get(review_url()).text
    campaigns.apply(Actor(admin), campaign)
    desk.post(url, {})
    campaign.refresh_from_db()
    assert (campaign.due_on, campaign.repeats, campaign.next_start_on) == (in_days(7), False, None)


def test_an_overdue_campaign_is_marked_and_filtered(campaign, desk):
    def statuses():
        lists = {s: desk.get(admin_url(Campaign, status=s)) for s in ("open", "overdue", "applied")}
        return [name for name, page in lists.items() if page.context["cl"].result_count]

    assert statuses() == ["open"]
    Campaign.objects.update(due_on=in_days(-2))
    assert statuses() == ["open", "overdue"]
    page = desk.get(admin_url(campaign)).text
    assert f"Overdue: was due {in_days(-2)}" in page and ">Late<" in page
    desk.post(admin_url(campaign, "apply"))
    assert statuses() == ["applied"]


@pytest.mark.slow
def test_rows_with_no_reviewer_are_shown_and_reassigned(campaign, admin, mia, desk):
    mia.delete()
    page = desk.get(admin_url(campaign))
    assert "3 undecided rows have no reviewer" in page.text and "Identity Center" in page.text
    assert {desk.get(each).status_code for each in links(page)} == {200}
    url, form = review_url(reviewer="none"), {"do": "assign", "undecided": 3}
    assert "Type the new reviewer" in desk.post(url, form).text
    page = desk.post(url, {**form, "reviewer": admin.email}, follow=True)
    assert "Assigned: 3 rows" in page.text and "Review your 3" in page.text


def test_applying_is_previewed_and_each_revocation_is_followed(acme, campaign, desk, phone):
    unused(acme, "identity_center")
    phone.post(review_url(), {"revoke": row(BOB).pk})
    preview = desk.get(url := admin_url(campaign, "apply")).text
    for text in (
        BOB,
        "revoke: 1 row",
        "Mapping: 1 grant to",
        "IAM user: 1 grant listed",
        "are: 2 rows",
    ):
        assert text in preview
    page = desk.post(url, follow=True).text
    assert "Still there 1" in page and "aws iam delete-user" in page
    assert "can no longer change" in desk.post(url, follow=True).text
    upload(acme, dump([user("someone")]))
    assert "Confirmed gone 1" in desk.get(admin_url(campaign)).text
    assert listed(desk.get(review_url(confirmation="confirmed"))) == [BOB]


def test_the_campaigns_of_a_series_link_to_each_other(campaign, admin, mia, desk):
    later = campaigns.start(Actor(admin), "Q2", [ACCOUNT], [mia])
    assert admin_url(later) not in links(desk.get(admin_url(campaign)))
    Campaign.objects.update(series=campaign.series)
    assert admin_url(later) in links(desk.get(admin_url(campaign)))
    assert admin_url(campaign) in links(desk.get(admin_url(later)))


def test_a_campaign_from_the_release_shows_its_grants_and_caveats(campaign, desk):
    campaign.rows.update(suggestion="", novelty="", use_detail="", levels=[])
    Campaign.objects.update(account_caveats={}, caveats=["Users could not be read."])
    assert "Users could not be read." in desk.get(admin_url(campaign)).text
    page = desk.get(review_url()).text
    assert page.count("<details open>") == 3 and "Suggested:" not in page
