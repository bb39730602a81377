# ruff: noqa: F811
"""Who hears of what."""

from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from django.utils import timezone

from accounts.models import SyncRun
from approvals.services import reminding, states
from notifications.models import Alert, Delivery, Webhook
from reviews.models import Finding
from reviews.services import refreshing
from tenants.services import jobs
from tests.accounts.helpers import add_account
from tests.iam.helpers import dump, role, trust, upload
from tests.notifications.outbox_helpers import addressed, later, on_home_page, post  # noqa: F401
from tests.people import SYSTEM, add_person, api_as, browser_as
from tests.provisioning.conftest import org, read_center, time, worker  # noqa: F401
from tests.provisioning.helpers import ANN as DIRECTORY_ANN
from tests.provisioning.helpers import CAT

ACCOUNTS = ["111111111111", "222222222222"]
WAITS = "An access request waits for your approval"
ENDING = "Your access is about to end"


def soon(**length):
    return (timezone.now() + timedelta(**length)).isoformat()


def page_of(sent):
    link = urlsplit(sent.body.split()[-1])
    return f"{link.path}?{link.query}"


@pytest.fixture
def ann(acme):
    return add_person(acme, "ann@acme.example")


@pytest.fixture
def bob(acme):
    return add_person(acme, "bob@acme.example")


@pytest.fixture
def ask(api, ann, bob):
    api.create(
        "request-rules/",
        name="On call",
        account_ids=ACCOUNTS,
        levels=["Admin"],
        approvers=[ann.pk, bob.pk],
        max_hours=8,
    )

    def ask(reason="An outage", **more):
        body = {"level": "Admin", "reason": reason, "ends_at": soon(hours=4)}
        response = api_as(ann).post(
            "access-requests/", body | (more or {"account_id": ACCOUNTS[0]})
        )
        assert response.status_code == 201, response.content
        return f"access-requests/{api.results('access-requests/')[0]['id']}/"

    return ask


def test_approvers_and_then_the_requester_get_one_mail_for_several_accounts(ask, ann, bob, post):
    path = ask("It's <down>\r\nBcc: eve@evil.example", account_ids=ACCOUNTS)
    (sent,) = post()
    assert (sent.recipients(), sent.subject) == ([bob.email], WAITS)
    assert "Accounts: 111111111111, 222222222222" in sent.body
    assert "Reason: It's <down> Bcc: eve@evil.example" in sent.body
    assert "evil" not in str(sent.message().items())
    assert browser_as(bob).get(page_of(sent)).status_code == 200
    api_as(bob).post(f"{path}approve/")
    assert addressed(post()) == [
        ("admin@acme.example", "Approved access waits for you to grant it"),
        (ann.email, "Your access request was approved"),
    ]


def test_an_early_end_says_who_and_why(ask, ann, bob, post):
    path = ask()
    api_as(bob).post(f"{path}approve/"), post()
    assert api_as(bob).post(f"{path}end/", {"comment": "It is over"}).status_code == 200
    (sent,) = [each for each in post() if each.to == [ann.email]]
    assert "Note: Ended by bob@acme.example. It is over" in sent.body


def test_a_rejection_says_why(ask, bob, post):
    path = ask()
    post()
    api_as(bob).post(f"{path}reject/", {"comment": "Use ReadOnly"})
    (sent,) = post()
    assert "Rejected by bob@acme.example: Use ReadOnly" in sent.body


def test_what_no_longer_waits_leaves_the_approvers_home_page(ask, ann, bob, later):
    api_as(ann).post(f"{ask()}cancel/")
    assert on_home_page(ann) == on_home_page(bob) == []
    ask()
    assert on_home_page(bob) == [WAITS]
    later(hours=5), states.lapse_overdue()
    assert (on_home_page(ann), on_home_page(bob)) == (["Your access request has lapsed"], [])


def test_admins_hear_of_a_request_that_nobody_could_approve(ask, api, admin, bob, post):
    api.patch(f"users/{bob.pk}/", {"status": "disabled"})
    ask()
    assert addressed(post()) == [(admin.email, "An access request has too few approvers")]


def test_requested_access_is_reminded_of_in_its_last_quarter(ask, ann, bob, post, later):
    api_as(bob).post(f"{ask()}approve/")
    post(), later(hours=2), reminding.remind()
    assert post() == []
    later(minutes=65), reminding.remind(), reminding.remind()
    assert addressed(post()) == [(ann.email, ENDING)]


def test_no_reminder_comes_in_the_last_moments(ask, bob, post, later):
    api_as(bob).post(f"{ask(account_id=ACCOUNTS[0], ends_at=soon(minutes=4))}approve/")
    post(), later(seconds=200), reminding.remind()
    assert post() == []


def test_mails_name_the_account(ask, acme, bob, post, later):
    add_account(acme, ACCOUNTS[0], account_name="Shop")
    api_as(bob).post(f"{ask()}approve/")
    later(minutes=200), reminding.remind()
    assert [f"Shop ({ACCOUNTS[0]})" in each.body for each in post()] == [True] * 4


def test_one_reminder_lists_what_ends_and_is_not_taken_over(api, ann, outsider, post):
    def give(level, email=ann.email, **times):
        fields = {"aws_account_id": ACCOUNTS[0], "domain": "acme.example"}
        api.create("mappings/", **(fields | times), email=email, level=level)

    end = soon(days=3)
    for level in ("Admin", "Billing", "Kept"):
        give(level, valid_to=end)
    give("kept", domain="other.example")
    give("Distant", valid_to=soon(days=30))
    give("Admin", outsider.email, valid_to=end)
    reminding.remind(), reminding.remind()
    (sent,) = post()
    listed = [line.split()[1] for line in sent.body.splitlines() if line.startswith("-")]
    assert (sent.to, listed) == ([ann.email], ["Admin", "Billing"])


def open_roles(client, count):
    roles = [role(f"open-{n}", trust("*")) for n in range(count)]
    upload(client, dump(roles=[role("closed"), *roles]))
    refreshing.refresh(client.pk)


@pytest.mark.parametrize("count", [25, pytest.param(1000, marks=pytest.mark.slow)])
def test_many_findings_make_one_message(acme, admin, viewer, outsider, web, post, later, count):
    open_roles(acme, count)
    assert Finding.objects.filter(rank=0).count() == count
    assert post() == []
    later(seconds=11)
    (sent,) = post()
    assert (sent.to, sent.subject) == ([admin.email], f"{count:,} new critical findings")
    assert f"and {count - 20} more" in sent.body
    assert web.get(page_of(sent)).status_code == 200
    refreshing.refresh(acme.pk), later(seconds=11)
    assert post() == []


@pytest.mark.parametrize(("left", "subjects"), [(0, []), (1, ["1 new critical finding"])])
def test_findings_that_closed_meanwhile_are_left_out(acme, admin, post, later, left, subjects):
    open_roles(acme, 2), open_roles(acme, left), later(seconds=11)
    sent = post()
    assert [each.subject for each in sent] == subjects
    assert not any("open-1" in each.body for each in sent)
    assert not Alert.objects.exists()


def test_a_finding_that_was_accepted_meanwhile_is_left_out(acme, admin, post, later):
    open_roles(acme, 2)
    accepted = Finding.objects.filter(rank=0).first()
    Finding.objects.filter(pk=accepted.pk).update(accepted_until="2999-01-01")
    later(seconds=11)
    assert [each.subject for each in post()] == ["1 new critical finding"]


def test_the_mail_of_findings_names_their_accounts(acme, admin, post, later):
    open_roles(acme, 1)
    account_id = Finding.objects.get(rank=0).account_id
    add_account(acme, account_id=account_id, account_name="Production")
    later(seconds=11)
    (sent,) = post()
    assert f"in Production ({account_id})" in sent.body


def test_findings_that_open_and_close_are_published(acme):
    siem, slack = (
        Webhook.objects.create(client=acme, format=each, events=["finding.*"])
        for each in ("ocsf", "slack")
    )
    open_roles(acme, 6)
    opened = {each.event["data"]["id"] for each in siem.deliveries.all()}
    assert opened == {str(each.pk) for each in Finding.objects.all()}
    assert slack.deliveries.get().event["data"]["count"] == len(opened)
    Delivery.objects.all().delete()
    open_roles(acme, 5)
    for webhook in (siem, slack):
        (delivery,) = webhook.deliveries.all()
        assert delivery.event_type == "finding.closed"
        assert Finding.objects.get(pk=delivery.event["data"]["id"]).closed_at


def queue_sync(account):
    run = SyncRun(account=account, kind="sync")
    run.request(SYSTEM)
    run.save()
    return run


def fail(run):
    jobs.run(run, lambda actor, run: 1 / 0)


def test_failed_syncs_make_one_message_and_are_not_repeated(acme, admin, web, post, later):
    accounts = [add_account(acme, f"{n}" * 12, status="active") for n in (1, 2, 3)]
    first, second = map(queue_sync, accounts[:2])
    fail(first), later(seconds=11)
    assert post() == []
    fail(second), later(seconds=11)
    (sent,) = post()
    assert (sent.to, sent.subject) == ([admin.email], "2 failed syncs")
    assert web.get(page_of(sent)).status_code == 200
    fail(queue_sync(accounts[0])), fail(queue_sync(accounts[2])), later(seconds=11)
    assert post() == []
    later(hours=1)
    assert addressed(post()) == [(admin.email, "1 failed sync")]


@pytest.mark.slow
def test_the_members_of_a_group_are_reminded(org, acme, post):
    add_person(acme, CAT), add_person(acme, DIRECTORY_ANN)
    org.map("Team", valid_to=soon(days=2))
    reminding.remind()
    assert [each.to for each in post() if each.subject == ENDING] == [[CAT]]


@pytest.mark.slow
def test_admins_hear_of_a_failed_change(org, admin, web, worker, post):
    org.provision(), org.map(DIRECTORY_ANN)
    org.standin.fail("sso-admin", "CreateAccountAssignment", "AccessDeniedException")
    org.converge(), worker.run(60)
    (sent,) = [each for each in post() if each.subject == "1 failed change"]
    assert (sent.to, DIRECTORY_ANN in sent.body) == ([admin.email], True)
    assert web.get(page_of(sent)).status_code == 200
