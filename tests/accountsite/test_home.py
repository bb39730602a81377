import re
from datetime import timedelta

from django.utils import timezone

from accounts.models import SyncRun
from iam.models import Store
from mappings.models import MappingUpload, UserMapping
from provisioning.models import Assignment, Change, Plan, ProvisioningSettings
from reviews.models import Finding, ReviewSettings
from reviews.models.findings import today
from reviews.models.trends import FindingCount
from reviews.services import campaigns, trends
from tenants.access.actor import Actor
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, identity_center, upload, user
from tests.mappings import helpers as sheets
from tests.people import add_person, browser_as
from tests.reviews.matrix_estate import map_group

CALM = "Nothing is waiting for you."


def home(person):
    return browser_as(person).get("/admin/")


def waiting(person):
    return [task.url for task in home(person).context["tasks"]]


def map_ann(client):
    where = {"aws_account_id": ACCOUNT, "domain": "acme.example"}
    UserMapping.objects.create(client=client, email="ann@acme.example", **where)


def test_first_steps_tick_themselves_and_then_give_way(acme, admin, outsider):
    def next_step(person=admin):
        page = home(person)
        return page.context["checklist"].left[0].key, "First steps" in page.text

    assert next_step() == ("intended", True)
    map_ann(acme)
    assert next_step() == ("actual", True)
    upload(acme, dump([user("ann")]))
    assert next_step() == ("center", True)
    ReviewSettings.objects.update(identity_center_unused=True)
    assert next_step() == ("colleagues", False)
    ReviewSettings.objects.update(identity_center_unused=False)
    identity_center(acme, {})
    assert next_step() == ("colleagues", False)
    assert CALM in home(admin).text
    assert next_step(outsider) == ("intended", True)


def test_one_button_says_that_identity_center_is_not_used(acme, admin, viewer, outsider, operator):
    button = admin_url(ReviewSettings, "no_identity_center")
    unused = ReviewSettings.objects.filter(identity_center_unused=True)
    assert f'action="{button}"' in home(admin).text
    assert browser_as(admin).get(button).status_code == 405
    assert browser_as(viewer).post(button).status_code == 403
    assert browser_as(operator).post(button).url == admin_url(ReviewSettings)
    assert not unused.exists()
    assert browser_as(admin).post(button).url == "/admin/"
    assert unused.get().client == acme
    assert (button in home(admin).text, button in home(outsider).text) == (False, True)


def test_a_bar_has_the_colours_of_its_findings(acme, admin):
    upload(acme, dump([user("ann@acme.example"), user("bob@acme.example")]))
    home(admin)
    unmapped = Finding.objects.filter(kind="unmapped_access")
    unmapped.update(rank=2), unmapped.filter(email="ann@acme.example").update(rank=0)
    assert re.search(
        r'class="critical"[^>]*"1 critical"></span><span class="medium"', home(admin).text
    )


def test_a_viewer_is_offered_no_steps(viewer):
    text = home(viewer).text
    assert ("First steps" in text, "More to set up" in text, CALM in text) == (False, False, True)


def test_a_preview_waits_for_whoever_made_it_until_it_is_confirmed(admin, api, operator):
    sheet = sheets.csv_of(("ann@acme.example", ACCOUNT, "acme.example"))
    pk = sheets.upload(api, sheet, "a.csv", dry_run=True).json()["id"]
    assert (waiting(admin), waiting(operator)) == ([admin_url(MappingUpload.objects.get())], [])
    api.post(f"mapping-uploads/{pk}/confirm/")
    assert waiting(admin) == []


def test_the_latest_plan_waits_for_those_who_may_apply_it(acme, admin, operator, viewer, outsider):
    def plan(**fields):
        made = {"status": "done", "requester": {}, "planned_by": admin}
        return Plan.objects.create(client=acme, **made, **fields)

    ProvisioningSettings.objects.create(client=acme, needs_second_admin=True)
    plan(grants=1, account_ids=[ACCOUNT])
    latest = plan(grants=2)
    assert waiting(operator) == [admin_url(latest)]
    assert waiting(admin) == waiting(viewer) == waiting(outsider) == []
    Plan.objects.filter(pk=latest.pk).update(applied_at=timezone.now())
    assert waiting(operator) == []


def test_failures_wait_for_those_who_can_mend_them(acme, admin, viewer, outsider):
    account = add_account(acme, status="active")
    SyncRun.objects.create(account=account, kind="sync", status="failed", requester={})
    same = {"client": acme, "account_id": ACCOUNT, "level": "Admin"}
    same |= {
        "assignment": Assignment.objects.create(**same, principal_type="USER"),
        "action": "grant",
    }
    change = Change.objects.create(**same, state="failed", ended_at=timezone.now())
    assert waiting(admin) == [admin_url(change), admin_url(account)]
    assert waiting(add_person(acme, "mod@acme.example", "moderator")) == [admin_url(account)]
    assert waiting(viewer) == waiting(outsider) == []
    SyncRun.objects.create(account=account, kind="sync", status="done", requester={})
    Change.objects.create(**same, state="confirmed", ended_at=timezone.now())
    assert waiting(admin) == []


def test_an_account_that_was_never_read_is_not_called_out_of_date(acme, admin):
    account = add_account(acme, status="failed")
    assert "This account has never been read" in home(admin).text
    Store.objects.create(
        client=acme, account_id=account.account_id, mode="mirror", read_at=timezone.now()
    )
    assert "What is known of this account is out of date" in home(admin).text


def test_a_review_waits_with_its_due_date_for_a_reviewer_with_no_role(acme, admin, clock):
    map_ann(acme)
    bob, due = add_person(acme, "bob@acme.example"), today() + timedelta(1)
    campaign = campaigns.start(Actor(admin), "Autumn", [ACCOUNT], [bob], due_on=due)
    assert f"1 decision to make. Due on {due:%B} {due.day}." in home(bob).text
    assert (waiting(bob), waiting(admin)) == ([admin_url(campaign)], [])
    clock(timezone.now() + timedelta(3))
    assert ">Overdue<" in home(bob).text
    campaigns.decide_rows(Actor(bob), campaign, campaign.rows.all(), "keep")
    assert CALM in home(bob).text


def test_the_chart_keeps_what_was_open_on_each_day(acme, admin, outsider, clock):
    def totals(person):
        return [(bar["day"], bar["total"]) for bar in home(person).context["chart"]["bars"]]

    upload(acme, dump([user("ann@acme.example"), user("bob@acme.example")]))
    assert "Each day from now on adds a bar" in home(admin).text
    first, count = today(), Finding.objects.count()
    trends.count_today()
    trends.count_today()
    clock(timezone.now() + timedelta(2))
    Finding.objects.filter(email="ann@acme.example").update(accepted_until=today())
    left = Finding.objects.filter(accepted_until=None).count()
    assert totals(admin) == [(first, count), (today(), left)]
    text = home(admin).text
    assert f"down from {count}" in text
    assert "A day with no bar was not counted" in text
    assert totals(outsider) == [(today(), 0)]
    clock(timezone.now() + timedelta(trends.DAYS))
    trends.count_today()
    assert set(FindingCount.objects.values_list("day", flat=True)) == {today()}


def test_intended_access_counts_the_mappings_of_groups_too(acme, admin):
    map_ann(acme)
    assert "of groups" not in home(admin).text
    map_group(acme, "devs")
    assert re.search(r">1 mapping</a> of people and <a[^>]*>1 of groups<", home(admin).text)
