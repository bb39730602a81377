from django.db import connection
from django.test.utils import CaptureQueriesContext

from approvals.services import deciding, looking
from notifications.models import Message
from tenants.access.actor import Actor
from tenants.models import User
from tests.approvals.desk import PROD, TEST


def told():
    messages = Message.objects.filter(topic="access_request.waiting")
    return sorted(messages.values_list("user__email", flat=True))


def detail(desk, request):
    return desk.dev.api.get(f"access-requests/{request['id']}/").json()["detail"]


def test_approvers_who_are_added_are_told_once(desk):
    rule = desk.rule(approvers=[desk.dev.id])
    request = desk.dev.ask(account_ids=[PROD, TEST])
    assert "Nobody could approve" in request["detail"]
    desk.edit(rule, approvers=[desk.ann.id])
    assert (detail(desk, request), told()) == ("", [desk.ann.email])
    assert not Message.objects.filter(topic="access_request.stuck", dismissed_at=None).exists()
    desk.edit(rule, approvers=[desk.ann.id, desk.bob.id])
    assert told() == [desk.ann.email, desk.bob.email]


def test_someone_who_joins_the_approvers_group_is_told(desk, work):
    desk.rule(account_ids=[PROD], approvers=[], approver_groups=["leads"])
    desk.read_groups(Leads=[])
    request = desk.dev.ask()
    assert "Nobody could approve" in request["detail"]
    desk.read_groups(Leads=[desk.eve])
    looking.after_reading(desk.client.pk)
    work()
    assert (detail(desk, request), told()) == ("", [desk.eve.email])


def test_the_directory_is_not_read_again_for_each_waiting_request(desk):
    desk.rule(approvers=[], approver_groups=["leads"])
    desk.read_groups(Leads=[desk.eve])
    eve, readings = Actor(User.objects.get(email=desk.eve.email)), []
    for count, asker in enumerate([desk.dev, desk.ann], 1):
        asker.ask()
        with CaptureQueriesContext(connection) as queries:
            assert len(deciding.waiting_for(eve)) == count
        readings.append(sum("iam_ssomember" in each["sql"] for each in queries))
    assert 0 < readings[0] == readings[1]
