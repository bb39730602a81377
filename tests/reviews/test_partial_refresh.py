import random
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from iam.evaluator.escalation.search import Escalations
from iam.models import SsoAssignment
from mappings.models import GroupMapping, UserMapping
from reviews import grants
from reviews.checks.facts import Found
from reviews.models import Finding, RefreshRequest, ReviewSettings, Revocation
from reviews.services import refreshing, revocations
from tenants.services import records
from tests.accounts.helpers import add_account
from tests.iam import helpers as iam
from tests.iam.helpers import ACCOUNT, allow, arn, policy, trust
from tests.people import SYSTEM

PEOPLE = ANN, BOB, CY = "ann@acme.example", "bob@acme.example", "cy@acme.example"
ACCOUNTS = _, SECOND, UNREAD, UNREGISTERED = ACCOUNT, "2" * 12, "3" * 12, "4" * 12
LEVELS = ["", "Admins", "Hoppers", "Developer", "Staff"]
EVERYTHING = policy(allow())


def dump_of(account, other):
    """Its Hoppers are administrators through a role in the other account."""
    here, hop = {"account": account}, policy(allow("sts:AssumeRole", arn("role/ops", other)))
    okta = trust({"Federated": arn("saml-provider/Okta", account)})
    return iam.dump(
        [
            iam.user(ANN, ["Admins"], **here),
            iam.user(BOB, ["Hoppers"], **here),
            iam.user("robot", **here),
        ],
        [iam.group("Admins", inline=EVERYTHING, **here), iam.group("Hoppers", inline=hop, **here)],
        [
            iam.role("ops", trust(arn("root", other)), inline=EVERYTHING, **here),
            iam.role("Staff", okta, inline=EVERYTHING, **here),
            iam.role(f"AWSReservedSSO_Developer_{'0' * 16}", inline=EVERYTHING, **here),
        ],
    )


@pytest.fixture
def estate(acme):
    iam.upload(acme, dump_of(ACCOUNT, SECOND), dump_of(SECOND, ACCOUNT))
    iam.identity_center(acme, {"bob": BOB, "cy": CY}, [ACCOUNT, SECOND, UNREAD], direct=["bob"])
    add_account(acme, UNREAD)
    refreshing.refresh(acme.pk)


@pytest.fixture
def searches(monkeypatch):
    """Gains an item for each search for administrators."""
    made = []
    monkeypatch.setattr(
        "iam.services.targets.Escalations",
        lambda *given: made.append(1) or Escalations(*given),
    )
    return made


def last_full_refresh():
    return ReviewSettings.objects.get().fully_refreshed_at


def stored():
    current = Finding.objects.filter(closed_at=None).order_by("key")
    return (
        list(current.values("key", "is_unknown", "accepted_until", *Found._fields)),
        ReviewSettings.objects.values("unknown", "unknown_holders", "administrator_levels").get(),
        sorted(Revocation.objects.values_list("reference", "seen_in")),
    )


def change_a_mapping(chance, client):
    model = chance.choice([UserMapping, UserMapping, GroupMapping])
    ended = timezone.now() - timedelta(2)
    values = {
        "aws_account_id": chance.choice(ACCOUNTS),
        "level": chance.choice(LEVELS),
        "valid_to": chance.choice([None, None, None, ended]),
    }
    if model is UserMapping:
        who = {"email": chance.choice(PEOPLE)}
    else:
        who = {"group": chance.choice(["devs", "nobody"])}
    live = model.objects.live().filter(**who).order_by("pk")
    if same := live.filter(aws_account_id=values["aws_account_id"], level=values["level"]).first():
        records.delete(SYSTEM, same)
    elif live and chance.random() < 0.5:
        records.update(SYSTEM, chance.choice(list(live)), **values)
    else:
        records.create(SYSTEM, model(), client=client, domain="acme.example", **who, **values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(1, 8))]
)
def test_refreshing_a_mappings_accounts_gives_what_refreshing_all_would(acme, api, estate, seed):
    chance = random.Random(seed)
    sheet = ContentFile(f"Person,Account,Role\n{CY},{SECOND},Staff".encode(), "okta.csv")
    assert api.post("provider-sheets/", {"file": sheet}, format="multipart").status_code == 201
    held = sorted(grants.of_client(acme.pk), key=lambda each: each.reference)
    revocations.revoke_grants(chance.sample(held, 3), "Left.")
    Finding.objects.filter(email=ANN).update(accepted_until=timezone.now().date() + timedelta(9))
    refreshing.refresh(acme.pk)
    when, states = last_full_refresh(), []
    for _ in range(12):
        for _ in range(chance.randint(1, 2)):
            change_a_mapping(chance, acme)
        with transaction.atomic():
            refreshing.refresh(acme.pk)
            states.append(stored())
            transaction.set_rollback(True)
        refreshing.refresh_due.call_local()
        assert stored() == states[-1]
    assert last_full_refresh() == when
    assert len({repr(each) for each in states}) > 6


def test_one_mapping_is_served_at_once_with_no_search(work, estate, map_to, searches):
    when, unmapped = last_full_refresh(), Finding.objects.filter(kind="unmapped_access", email=ANN)
    map_to(ANN, SECOND, level="Admins")
    work()
    assert [each.account_id for each in unmapped.filter(closed_at=None)] == [ACCOUNT]
    assert (searches, last_full_refresh()) == ([], when)


def test_a_search_is_not_used_after_a_mirror_has_changed(acme, estate, map_to, found):
    iam.upload(acme, iam.dump([iam.user(CY, inline=EVERYTHING, account=SECOND)]))
    # As while other syncs are queued.
    refreshing.due().update(due_at=timezone.now() + timedelta(minutes=5))
    map_to(ANN, SECOND)
    assert f"user {CY}" in found("administrator", account_id=SECOND)


def test_only_the_accounts_asked_for_are_refreshed_until_the_hour_is_up(acme, estate, api, clock):
    def accounts():
        return sorted(e["account_id"] for e in api.results("findings/", **query))

    query = {"kind": "unmapped_access", "email": CY}
    SsoAssignment.objects.exclude(account_id=UNREAD).delete()
    refreshing.request(acme.pk, accounts=[SECOND])
    assert accounts() == [ACCOUNT, UNREAD]
    clock(RefreshRequest.objects.get().due_at)
    assert accounts() == [UNREAD]


def test_a_new_mappings_end_is_planned_for(estate, map_to, found, clock):
    end = timezone.now() + timedelta(minutes=10)
    map_to(ANN, valid_to=end.isoformat())
    assert found("expired_mapping") == []
    clock(end + timedelta(seconds=1))
    assert found("expired_mapping") == [ANN]


def test_a_date_in_a_policy_is_planned_for(acme):
    end = timezone.now().replace(microsecond=0) + timedelta(minutes=10)
    until = {"DateLessThan": {"aws:CurrentTime": end.isoformat()}}
    iam.upload(acme, iam.dump([iam.user(ANN, inline=policy(allow(Condition=until)))]))
    refreshing.refresh(acme.pk)
    assert RefreshRequest.objects.get().due_at == end


def test_a_rating_keeps_a_finding_and_its_acceptance(acme, monkeypatch):
    def refresh(**how):
        def check(facts):
            facts.report("administrator", ACCOUNT, "role ops", "It can.", **how)

        monkeypatch.setattr(refreshing, "CHECKS", [check])
        refreshing.request(acme.pk)
        refreshing.refresh(acme.pk)
        each = Finding.objects.get(closed_at=None)
        return each.severity, each.status, each.path, each.own_remedy, each.weight

    path = [{"action": 'it\'s \\ "é"'}]
    assert refresh(path=path, weight=2) == ("high", "open", path, "", 2)
    Finding.objects.update(accepted_until=timezone.now().date() + timedelta(1))
    assert refresh(rating="low", remedy="Leave it.") == ("low", "accepted", [], "Leave it.", 0)
    assert refresh(severity="low")[:2] == ("low", "open")
