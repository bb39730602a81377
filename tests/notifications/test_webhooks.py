# ruff: noqa: F811
import json
from uuid import UUID

import pytest
import standardwebhooks
from django.core.management import call_command

from notifications.models import Delivery, Webhook
from notifications.services import delivering, ocsf, outbox, sending, slack
from provisioning.models.assignments import AssignmentKey
from tenants.models import AuditLog, Role
from tenants.services import audit
from tenants.site import admin_url
from tests.notifications.receiver import listener, network, receiver  # noqa: F401
from tests.people import SYSTEM, api_as, audited, browser_as, holder_of


@pytest.fixture
def hook(api, receiver):
    return api.create("webhooks/", url=receiver.url, events=["user.*", "role.*", "assignment.*"])


@pytest.fixture
def deliver(monkeypatch):
    # A test's connection must stay open.
    monkeypatch.setattr("django.db.connection.close", lambda: None)
    return lambda hook: delivering.serve(UUID(str(hook["id"])))


def verified(secret, call):
    return standardwebhooks.Webhook(secret).verify(call.body, call.headers)


def send_test(api, hook):
    response = api.post(f"webhooks/{hook['id']}/test/")
    assert response.status_code == 202, response.content
    return f"deliveries/{response.json()['id']}/"


def test_a_test_is_signed_and_a_repeat_keeps_its_id(api, hook, receiver, deliver):
    path = send_test(api, hook)
    deliver(hook)
    assert api.post(f"{path}repeat/").status_code == 202
    deliver(hook)
    delivery = api.get(path).json()
    assert (delivery["state"], delivery["response_status"]) == ("delivered", 200)
    assert [call.headers["webhook-id"] for call in receiver.calls] == [delivery["public_id"]] * 2
    assert verified(hook["secret"], receiver.calls[1])["type"] == "webhook.test"


def test_a_replaced_secret_stops_signing(api, hook, receiver, deliver):
    secret = api.post(f"webhooks/{hook['id']}/replace-secret/").json()["secret"]
    send_test(api, hook)
    deliver(hook)
    assert verified(secret, receiver.calls[0])
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        verified(hook["secret"], receiver.calls[0])
    assert audited("webhook.secret_replaced").count() == 1


def test_the_address_and_the_secret_are_never_shown(api, web, hook, receiver, deliver, caplog):
    receiver.status = 302
    api.patch(f"webhooks/{hook['id']}/", {"url": f"{receiver.url}2"})
    send_test(api, hook)
    deliver(hook)
    row, delivery = Webhook.objects.get(), Delivery.objects.get()
    assert receiver.calls[0].path == "/T0KEN2"
    assert (delivery.state, "Redirects" in delivery.detail) == ("pending", True)
    pages = [admin_url(each) for each in (Webhook, row, Delivery, delivery)]
    texts = [web.get(page).text for page in pages]
    texts += [str(api.results(path)) for path in ("webhooks/", "deliveries/")]
    texts += [str(list(model.objects.values())) for model in (Webhook, Delivery, AuditLog)]
    for text in [*texts, caplog.text]:
        assert "T0KEN" not in text
        assert hook["secret"] not in text


def test_an_address_is_checked_again_at_each_delivery(api, hook, receiver, deliver, settings):
    settings.WEBHOOK_ALLOWED_NETWORKS = []
    path = send_test(api, hook)
    deliver(hook)
    assert "WEBHOOK_ALLOWED_NETWORKS" in api.get(path).json()["detail"]
    assert receiver.calls == []
    assert api.patch(f"webhooks/{hook['id']}/", {"is_active": False}).status_code == 200


def test_writes_are_audited_and_deleting_takes_its_deliveries(api, hook):
    api.patch(f"webhooks/{hook['id']}/", {"name": "SIEM"})
    send_test(api, hook)
    assert api.delete(f"webhooks/{hook['id']}/").status_code == 204
    assert not Delivery.objects.exists()
    for verb, severity in [("created", "warning"), ("updated", "info"), ("deleted", "warning")]:
        assert audited(f"webhook.{verb}").get().severity == severity


def test_410_switches_it_off(api, hook, receiver, deliver):
    receiver.status = 410
    path = send_test(api, hook)
    deliver(hook)
    assert api.get(path).json()["state"] == "failed"
    assert audited("webhook.disabled").count() == 1
    assert api.post(f"webhooks/{hook['id']}/test/").status_code == 400


def test_410_from_an_earlier_address_leaves_it_on(api, hook, receiver):
    earlier = Webhook.objects.get()
    api.patch(f"webhooks/{hook['id']}/", {"url": f"{receiver.url}2"})
    delivering.disable_gone(earlier)
    assert Webhook.objects.get().is_active


@pytest.mark.slow
def test_it_works_after_the_keys_are_rotated(api, receiver, settings, tmp_path):
    settings.DATA_DIR = tmp_path
    hook = api.create("webhooks/", url=receiver.url, events=["a.b"])
    before = Webhook.objects.get()
    call_command("rotate_keys")
    call_command("rotate_keys", "--retire")
    after = Webhook.objects.get()
    assert after.url != before.url and after.secret != before.secret
    assert sending.send(after, "msg_1", outbox.event("a.b", {})).ok
    assert verified(hook["secret"], receiver.calls[0])


def test_bad_input_names_its_field(api, network):
    good = {"url": "https://hooks.example.test/", "events": ["*"]}
    bad = {
        "url": ["", None, "https://10.0.0.1/", "http://hooks.example.test/"],
        "events": [[], "*", [{}], ["Mapping created"], ["mapping"], ["*"] * 101],
        "format": ["xml"],
    }
    for name, values in bad.items():
        for value in values:
            response = api.post("webhooks/", good | {name: value})
            assert (response.status_code, name in response.json()) == (400, True), value
    assert "url" in api.post("webhooks/", {"events": ["*"]}).json()
    assert not Webhook.objects.exists()


def test_it_gets_only_the_chosen_events_of_its_own_client(hook, admin, outsider):
    audit.record(SYSTEM, "user.signed_in", outsider)
    audit.record(SYSTEM, "token.issued", admin)
    audit.record(SYSTEM, "user.signed_out", admin)
    assert [each.event_type for each in Delivery.objects.all()] == ["user.signed_out"]


def test_a_webhook_is_no_way_around_the_audit_logs_permission(api, acme, hook, receiver):
    codes = ["notification.read", "notification.write"]
    person = holder_of(Role.objects.create(client=acme, name="Hooks", permissions=codes), acme)
    theirs, values = api_as(person), {"url": receiver.url, "events": ["*"]}
    assert theirs.post("webhooks/", values).status_code == 403
    assert theirs.patch(f"webhooks/{hook['id']}/", values).status_code == 403
    send_test(theirs, hook)
    page = browser_as(person).get(admin_url(Delivery.objects.get(event_type="webhook.test")))
    assert (page.status_code, "The event" in page.text) == (200, False)


def test_the_pages_add_edit_and_test_one(web, receiver, deliver):
    form = {"name": "SIEM", "events": "user.*\r\nrole.*", "format": "json", "is_active": "on"}
    refused = web.post(admin_url(Webhook, "add"), form | {"url": "https://10.0.0.1/T0KEN"})
    assert "private" in refused.text and "T0KEN" not in refused.text
    secret = web.post(admin_url(Webhook, "add"), form | {"url": receiver.url}).context["secret"]
    row = Webhook.objects.get()
    assert web.post(admin_url(row), form | {"url": "", "events": "a.b, c.*"}).status_code == 302
    assert Webhook.objects.get().events == ["a.b", "c.*"]
    assert web.post(admin_url(row, "test")).url == admin_url(Delivery.objects.get())
    deliver({"id": row.pk})
    assert verified(secret, receiver.calls[0])


def test_slack_gets_a_link_and_users_text_as_text(api, hook, admin, receiver, deliver, settings):
    settings.BASE_URL = "https://access.example.test"
    api.patch(f"webhooks/{hook['id']}/", {"format": "slack"})
    audit.record(SYSTEM, "user.updated", admin, reason="<!channel> *now*\n<https://a.test|b> &")
    deliver(hook)
    _, facts, link = receiver.calls[0].json["blocks"]
    assert facts["elements"][-1] == {
        "type": "plain_text",
        "text": "Reason: &lt;!channel&gt; *now* &lt;https://a.test|b&gt; &amp;",
        "emoji": False,
    }
    assert link["text"]["text"].startswith("<https://access.example.test/admin/")


def test_a_long_title_fits_slacks_limit():
    message = slack.message(outbox.event("finding.opened", {"title": "<" * 5000}))
    assert "<" not in json.dumps(message)
    assert len(message["blocks"][0]["text"]["text"]) < 3000


def test_ocsf_records_have_what_their_class_needs(api, hook, admin, viewer, receiver, deliver):
    api.patch(f"webhooks/{hook['id']}/", {"format": "ocsf"})
    audit.record(SYSTEM, "user.sign_in_failed", admin, status=audit.FAILURE)
    audit.record(SYSTEM, "user.disabled", admin)
    audit.record(SYSTEM, "user.updated", admin)
    audit.record(SYSTEM, "role.revoked", viewer.assignments.get())
    finding = {"id": "1", "kind": "leaver", "title": "Left", "severity": "critical"}
    outbox.queue(Webhook.objects.get(), outbox.event("finding.closed", finding))
    deliver(hook)
    records = {call.json["type_uid"]: call.json for call in receiver.calls}
    assert records.keys() == {300201, 300105, 300403, 300502, 200403}
    assert (records[300201]["status_id"], "service" in records[300201]) == (2, True)
    assert records[300105]["user"]["name"] == records[300403]["entity"]["name"] == admin.email
    assert records[300502]["user"]["name"] == viewer.email
    assert records[300502]["privileges"] == ["viewer on Acme"]
    assert (records[200403]["severity_id"], records[200403]["finding_info"]["uid"]) == (5, "1")
    for record in records.values():
        assert record["time"] > 10**12
        assert record["metadata"]["version"] == "1.8.0"
        assert record["category_uid"] == record["class_uid"] // 1000


def test_an_assignment_names_its_holder_and_permission_set_in_ocsf():
    key = AssignmentKey("instance", "111122223333", "arn:set", "USER", "u-1")
    record = ocsf.record(outbox.event("assignment.granted", {"details": key._asdict()}))
    assert (record["type_uid"], record["privileges"]) == (300501, ["arn:set"])
    assert record["user"] == {"uid": "u-1", "account": {"uid": "111122223333"}}
