"""Puts a row in every table. make.py runs it on a release's code, with that release's helpers.

It writes what the tests need to know, such as the token that it issued, to the file it is given.
"""

import hashlib
import json
import sys
from datetime import timedelta
from pathlib import Path
from unittest import mock

import django

ANN, BOB, LEAVER = "ann@beta.example", "bob@beta.example", "leaver@beta.example"
ACCOUNT = "777788889999"


def fill():
    from django.utils import timezone

    from tenants.models import Client
    from tenants.services import tokens
    from tests.access.world import sample_rows
    from tests.people import PASSWORD, SYSTEM, add_client, add_person, api_with

    Client.objects.update(name="Acme")
    acme = Client.objects.get()
    add_person(acme, "admin@acme.example", "admin")
    rows = sample_rows(acme)
    operator = add_person(acme, "operator@acme.example", is_superuser=True, first_name="Zoë 'Z'")
    beta = add_client("Beta")
    admin = add_person(beta, "admin@beta.example", "admin")
    with mock.patch("secrets.token_urlsafe", return_value="FAKE" * 8):
        token = tokens.issue_api_token(SYSTEM, admin, "script")[1]
    api = api_with(token)
    api.defaults["HTTP_HOST"] = "localhost"
    other_packages_rows(operator)
    return {
        "password": PASSWORD,
        "operator": operator.email,
        "token": token,
        "two_factor": two_factor(rows["tenants.User"]),
        "session": session(operator),
        **decisions(api, beta),
        **uploads(api),
        "secret_digests": secret_digests(),
        "made_at": timezone.now().isoformat(),
    }


def succeed(response):
    assert response.status_code in (200, 201), response.content
    return response.json()


def decisions(api, beta):
    from django.utils import timezone

    from iam.models import IamUser
    from reviews.models import CampaignItem
    from reviews.services import refreshing
    from tests.accounts.helpers import KEYS, add_account
    from tests.iam.helpers import dump, upload, user
    from tests.memberships.helpers import add_server, join
    from tests.people import add_person, api_as

    reviewer, leaver = add_person(beta, ANN), add_person(beta, LEAVER, "viewer")
    server = add_server(add_account(beta, ACCOUNT, role_arn="", **KEYS), "i-0beta")
    join(reviewer, server, "admin")
    join(leaver, server, "viewer")
    api_as(leaver)
    for email in (ANN, BOB, LEAVER, "dropped@beta.example"):
        api.create("mappings/", email=email, aws_account_id=ACCOUNT, domain="beta.example")
    names = (BOB, LEAVER, "deployer", "stranger@beta.example")
    upload(beta, dump([user(name, account=ACCOUNT) for name in names]))
    link = api.create("user-links/", user=IamUser.objects.get(name="deployer").pk, email=ANN)

    campaign = api.create(
        "review-campaigns/", name="Q1", account_ids=[ACCOUNT], reviewers=[reviewer.pk]
    )
    path = f"review-campaigns/{campaign['id']}/"
    items = CampaignItem.objects.filter(campaign=campaign["id"], email=BOB)
    decision = {"items": [each.pk for each in items], "decision": "revoke", "comment": "Moved"}
    succeed(api.post(f"{path}decide/", decision))
    succeed(api.post(f"{path}apply/"))
    succeed(api.post(f"people/{LEAVER}/offboard/"))

    refreshing.refresh(beta.pk)
    (finding,) = api.results("findings/", kind="unmapped_access", email="stranger@beta.example")
    until = timezone.now().date() + timedelta(30)
    succeed(api.post(f"findings/{finding['id']}/accept/", {"reason": "Auditor", "until": until}))
    return {
        "link": link["id"],
        "accepted_finding": finding["id"],
        "findings": sorted(
            [each["kind"], each["subject"], each["status"]] for each in api.results("findings/")
        ),
    }


def uploads(api):
    from tests.mappings.helpers import csv_of, upload

    stored, new, kept = ((e, ACCOUNT, "beta.example") for e in ("a@b.example", "b@b.example", ANN))
    return {
        "stored_upload": succeed(upload(api, csv_of(stored), "stored.csv"))["id"],
        "previewed_upload": succeed(
            upload(api, csv_of(stored, new, kept), "previewed.csv", dry_run=True, replace=True)
        )["id"],
    }


def two_factor(person):
    from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
    from allauth.mfa.totp.internal.auth import TOTP

    seed = "FAKE" * 8
    TOTP.activate(person, seed)
    code = RecoveryCodes.activate(person).get_unused_codes()[0]
    return {"email": person.email, "seed": seed, "recovery_code": code}


def session(person):
    from django.test import Client

    from tests.people import PASSWORD

    browser = Client(HTTP_HOST="localhost")
    browser.post("/accounts/login/", {"login": person.email, "password": PASSWORD})
    return browser.cookies["sessionid"].value


def secret_digests():
    from common.hooks import SECRET_STORES
    from common.secrets import encryption

    stored = [value for store in SECRET_STORES for value in store.values()]
    return sorted(hashlib.sha256(encryption.decrypt(v).encode()).hexdigest() for v in stored)


def other_packages_rows(person):
    """Django's and allauth's tables, including those that we leave empty."""
    from allauth.account.models import EmailAddress, EmailConfirmation
    from allauth.socialaccount.models import SocialAccount, SocialApp, SocialToken
    from django.contrib.admin.models import ADDITION, LogEntry
    from django.contrib.auth.models import Group, Permission

    LogEntry.objects.log_actions(person.pk, [person], ADDITION)
    Group.objects.create(name="unused").permissions.add(Permission.objects.first())
    address = EmailAddress.objects.create(user=person, email=person.email, primary=True)
    EmailConfirmation.objects.create(email_address=address, key="fake")
    account = SocialAccount.objects.create(user=person, provider="oidc", uid="1")
    app = SocialApp.objects.create(provider="unused", name="Unused", client_id="fake")
    SocialToken.objects.create(app=app, account=account, token="fake")


if __name__ == "__main__":
    django.setup()
    Path(sys.argv[1]).write_text(json.dumps(fill(), indent=2) + "\n")
