"""Whatever is mapped, held or unreadable, the matrix says what the findings say."""

import random
from datetime import timedelta

import pytest
from django.utils import timezone

from mappings.models import GroupMapping, UserMapping
from reviews import grants
from reviews.intended import intended_access
from reviews.models import Finding, ProviderAssignment, ProviderListing, ReviewSettings, Revocation
from reviews.models.matrix import CellState, Comparison, MatrixAccount, MatrixCell
from reviews.services import refreshing
from tenants.models import User
from tests.accounts.helpers import add_account
from tests.iam import helpers as iam
from tests.iam.helpers import ACCOUNT, allow, policy
from tests.people import add_person
from tests.reviews.matrix_estate import UNREAD, UNREGISTERED, map_group, map_to, set_problem

PEOPLE = [f"p{number}@acme.example" for number in range(6)]
SECOND = "2" * 12
ACCOUNTS = [ACCOUNT, SECOND, UNREAD, UNREGISTERED]
LEVELS = ["", "Readers", "writers", "Developer", "Staff"]
SURPLUS = {"disabled_with_access", "revoked_access", "unmapped_access", "expired_mapping"}
DAY = timedelta(1)


def build(chance, client):
    for account in (ACCOUNT, SECOND):
        here = {"account": account}
        users = [
            iam.user(
                email,
                chance.sample(["Readers", "Writers"], chance.randrange(3)),
                inline=chance.choice([None, None, policy(allow("s3:Get*"))]),
                **here,
            )
            for email in chance.sample(PEOPLE, 3)
        ]
        iam.upload(client, iam.dump(users, [iam.group(n, **here) for n in ("Readers", "Writers")]))
    members = {email[:2]: email for email in chance.sample(PEOPLE, 3)}
    iam.identity_center(client, members, ACCOUNTS, direct=list(members)[:1])
    add_account(client, UNREAD)
    add_person(client, PEOPLE[0])
    refreshing.refresh(client.pk)


def remap(chance, client, account):
    now = timezone.now()
    periods = [{}, {}, {}, {}, {"valid_to": now - DAY}, {"valid_from": now + DAY}]
    for model in (UserMapping, GroupMapping):
        model.objects.filter(aws_account_id=account).delete()
    for email in PEOPLE:
        for level in chance.sample(LEVELS, chance.randrange(3)):
            map_to(client, email, level, account, **chance.choice(periods))
    if chance.random() < 0.4:
        map_group(client, "devs", chance.choice(LEVELS), account, **chance.choice(periods))


def upset(chance, client):
    def rarely():
        return chance.random() < 0.25

    for part, account in [("identity_center", ACCOUNT), ("users", ACCOUNT), ("users", SECOND)]:
        set_problem(part, "Denied." if rarely() else "", account)
    ReviewSettings.objects.update(identity_center_unused=rarely(), iam_users_unused=rarely())
    User.objects.filter(email=PEOPLE[0]).update(status="disabled" if rarely() else "active")
    for model in (Revocation, ProviderAssignment, ProviderListing):
        model.objects.all().delete()
    if rarely():
        sheet = {"client": client, "account_id": SECOND}
        sheet["as_of"] = timezone.now().date() - chance.choice([1, 100]) * DAY
        ProviderAssignment.objects.create(email=chance.choice(PEOPLE), role="Staff", **sheet)
        ProviderListing.objects.create(**sheet)
    held = sorted(each.reference for each in grants.of_client(client.pk))
    Revocation.objects.create(client=client, reference=chance.choice(held), reason="Reviewed.")


def state_by_findings(client):
    """By person and account, from the stored findings alone."""
    kinds, intended = {}, intended_access(client.pk)
    for each in Finding.objects.filter(Finding.having_status("open")):
        if each.subject == "group devs":
            members = intended.members["devs", each.account_id]
            emails = [email for email in members if email in each.evidence]
        else:
            emails = [each.email] if each.email else []
        for email in emails:
            kinds.setdefault((email, each.account_id), set()).add(each.kind)
    ranked = [
        (SURPLUS, "held_only"),
        ({"wrong_level"}, "wrong_level"),
        ({"mapping_without_access"}, "intended_only"),
    ]
    found = {pair: [state for among, state in ranked if among & k] for pair, k in kinds.items()}
    return {pair: states[0] for pair, states in found.items() if states}


def stored():
    return (
        set(MatrixCell.objects.values_list("email", "account_id", *Comparison._fields)),
        set(MatrixAccount.objects.values_list("account_id", "unknown", "unlinked_users")),
    )


def check(client):
    cells = {(e.email, e.account_id): e.state for e in MatrixCell.objects.all()}
    held, differences = grants.of_client(client.pk), state_by_findings(client)
    intended = intended_access(client.pk).people.keys()
    assert cells.keys() == intended | {(each.email, each.account_id) for each in held}
    assert {p: s for p, s in cells.items() if s not in ("unknown", "intended_and_held")} == (
        differences
    )
    unread = set(MatrixAccount.objects.exclude(unknown="").values_list("account_id", flat=True))
    current = {(each.email, each.account_id) for each in held if each.is_current}
    outdated = {(each.email, each.account_id) for each in held if not each.is_current}
    for pair, state in cells.items():
        if state == "intended_and_held":
            assert pair in (intended & current) - outdated
        if state == "unknown":
            assert pair[1] in unread
    in_doubt = Finding.objects.filter(is_unknown=True, kind__in=[*SURPLUS, "wrong_level"])
    assert {each.account_id for each in in_doubt} <= unread
    return set(cells.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 9))]
)
def test_the_matrix_agrees_with_the_findings(acme, seed):
    chance, seen = random.Random(seed), set()
    build(chance, acme)
    for _ in range(8):
        for account in ACCOUNTS:
            remap(chance, acme, account)
        upset(chance, acme)
        refreshing.refresh(acme.pk)
        seen |= check(acme)
        remap(chance, acme, account := chance.choice(ACCOUNTS))
        refreshing.request(acme.pk, [account])
        refreshing.refresh_due.call_local()
        seen |= check(acme)
        after_one_account = stored()
        refreshing.refresh(acme.pk)
        assert stored() == after_one_account
    assert seen == set(CellState)
