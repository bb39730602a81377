"""A campaign with a reviewer who has no role, and reading its screens."""

import re
from urllib.parse import urlencode

import pytest

from reviews.models import Campaign
from reviews.models.campaigns import CampaignRow
from reviews.services import campaigns
from tenants.access.actor import Actor
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.people import add_person, browser_as

BOB, CY, DI, MIA = (f"{name}@acme.example" for name in ("bob", "cy", "di", "mia"))


@pytest.fixture
def mia(acme):
    return add_person(acme, MIA)


@pytest.fixture
def phone(mia):
    return browser_as(mia)


@pytest.fixture
def desk(admin):
    return browser_as(admin)


@pytest.fixture
def campaign(acme, admin, mia, map_to):
    account = add_account(acme, ACCOUNT)
    account.account_name = "Payments"
    account.save()
    for email in (BOB, CY, DI):
        map_to(email)
    upload(acme, dump([user(BOB)]))
    return campaigns.start(Actor(admin), "Q1", [ACCOUNT], [mia])


def review_url(**query):
    return f"{admin_url(Campaign.objects.first(), 'review')}?{urlencode(query)}"


def row(subject):
    return CampaignRow.objects.get(subject=subject)


def listed(response):
    return re.findall(r'class="access .*? aria-label="(\S+) in ', response.text)


def decisions():
    decided = CampaignRow.objects.exclude(decision="pending")
    return {each.subject: (each.decision, each.comment) for each in decided}


def links(response):
    content = response.text.partition('id="content-main"')[2].partition("</main>")[0]
    return {each.replace("&amp;", "&") for each in re.findall(r'<a [^>]*href="(/[^"]*)"', content)}
