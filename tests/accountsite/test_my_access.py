from datetime import timedelta

import pytest
from django.utils import timezone

from approvals.models import AccessRequest, RequestRule
from approvals.services import asking, deciding
from mappings.models import UserMapping
from notifications.models import Message
from notifications.services import outbox
from tenants.access.actor import Actor
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import identity_center
from tests.people import add_person, browser_as, grant

PROD, TEST = "111122223333", "444455556666"
NOW = timezone.now()


def after(days):
    return None if days is None else NOW + timedelta(days=days)


@pytest.fixture
def ann(acme):
    return add_person(acme, "ann@acme.example")


@pytest.fixture
def bob(acme):
    return add_person(acme, "bob@acme.example")


@pytest.fixture
def rule(acme, bob):
    add_account(acme, account_id=PROD, account_name="Production")
    add_account(acme, account_id="777788889999", account_name="Skunkworks")
    return RequestRule.objects.create(
        client=acme,
        name="On call",
        account_ids=[PROD, TEST],
        levels=["Admin"],
        approvers=[str(bob.pk)],
    )


def ask(person, reason="An outage"):
    end = timezone.now() + timedelta(hours=2)
    fields = {"account_ids": [PROD, TEST], "level": "Admin", "reason": reason, "ends_at": end}
    return asking.ask(Actor(person), **fields)[0]


def home(person):
    return browser_as(person).get("/admin/")


def test_with_no_role_the_home_page_is_my_access_with_what_may_be_asked_for(ann, rule):
    page = home(ann)
    assert page.context["title"] == "My access"
    assert f"Production ({PROD})" in page.text
    assert "Skunkworks" not in page.text
    form = admin_url(AccessRequest, "add", rule=rule.pk)
    assert form in page.text
    assert browser_as(ann).get(form).status_code == 200


@pytest.mark.parametrize("role", [None, "viewer"])
def test_an_approver_sees_a_request_for_two_accounts_once_until_it_is_decided(ann, bob, rule, role):
    if role:
        grant(bob, role, bob.client)
    asked = ask(ann, "<b>now</b>")
    text = home(bob).text
    assert text.count(">Decide<") == 1
    assert "<b>now" not in text
    assert "&lt;b&gt;now" in text
    assert ">Decide<" not in home(ann).text
    deciding.reject(Actor(bob), asked, "Not today")
    assert ">Decide<" not in home(bob).text
    assert admin_url(asked) in home(ann).text


def test_requests_show_on_the_person_page_and_to_no_bystander(ann, rule, admin, outsider):
    link, page = admin_url(ask(ann)), "/admin/look-up/people/Ann@acme.example/"
    assert link in browser_as(admin).get(page).text
    assert link not in browser_as(outsider).get(page).text
    assert link not in home(add_person(ann.client, "cat@acme.example")).text
    assert "On call" not in browser_as(outsider).get("/admin/my-access/").text


@pytest.mark.parametrize(
    ("mappings", "ends"),
    [
        ([("Admin", None, 2)], [2]),
        ([("Admin", None, None), ("Read", None, 90), ("Old", -3, -1)], []),
        ([("Admin", None, 2), ("", None, None)], []),
        ([("Admin", None, 2), ("Read", None, None)], [2]),
        ([("Admin", None, 2), ("admin", 2, 4)], [4]),
        ([("Admin", None, 2), ("Admin", 4, 90), ("Admin", 2, 4)], []),
        ([("Admin", None, 2), ("Admin", 3, 90)], [2]),
    ],
)
def test_access_is_ending_unless_another_mapping_carries_it_on(ann, mappings, ends):
    for number, (level, start, end) in enumerate(mappings):
        UserMapping.objects.create(
            client=ann.client,
            email=ann.email,
            aws_account_id=PROD,
            domain=f"d{number}.example",
            level=level,
            valid_from=after(start),
            valid_to=after(end),
        )
    assert [each.at for each, *_ in home(ann).context["ending"]] == [after(days) for days in ends]


@pytest.mark.parametrize(("group", "ends"), [("Devs", []), ("others", [2])])
def test_a_mapping_of_their_group_that_has_yet_to_start_carries_it_on(ann, api, group, ends):
    identity_center(ann.client, {"ann": ann.email}, accounts=[PROD])
    where = {"client": ann.client, "aws_account_id": PROD, "level": "Admin"}
    UserMapping.objects.create(**where, email=ann.email, domain="acme.example", valid_to=after(2))
    fields = {"aws_account_id": PROD, "level": "Admin", "valid_from": after(2).isoformat()}
    api.create("group-mappings/", group=group, **fields)
    assert [each.at for each, *_ in home(ann).context["ending"]] == [after(days) for days in ends]


def test_requested_access_is_ending_only_once_it_is_granted(ann, bob, rule, clock):
    asked = ask(ann)
    deciding.approve(Actor(bob), asked)
    assert "Ending soon" not in home(ann).text
    AccessRequest.objects.update(state="active")
    clock(asked.ends_at - timedelta(seconds=30))
    assert "Ends in under a minute" in home(ann).text


def test_a_rejected_request_shows_no_end(ann, bob, rule):
    deciding.reject(Actor(bob), ask(ann), "No")
    assert 'hint">Asked on' in home(ann).text


def test_a_role_is_ending_too(ann):
    grant(ann, "viewer", ann.client, expires_at=after(2))
    assert "The role <strong>viewer" in home(ann).text


def test_with_no_mail_server_messages_show_until_dismissed(ann, bob, settings):
    settings.EMAIL_IS_SET = False
    outbox.tell([ann, bob], ann.client_id, "test", "The first", "<i>text</i>")
    shown = list(Message.objects.values_list("pk", flat=True))
    assert "&lt;i&gt;text" in home(ann).text
    outbox.tell([ann], ann.client_id, "test", "The second", "text")
    browser_as(ann).post("/admin/dismiss/", {"message": [*shown, "nonsense"]})
    assert [each.subject for each in home(ann).context["inbox"]] == ["The second"]
    assert "The first" in home(bob).text
