import io

import openpyxl
import pytest
from django.db import transaction
from django.urls import reverse
from hypothesis import given, settings
from hypothesis import strategies as st

from iam.models import Identity
from iam.services import simulation
from reviews.services import who_can
from tests.iam.helpers import (
    ACCOUNT,
    allow,
    arn,
    deny,
    dump,
    group,
    managed,
    policy,
    role,
    trust,
    upload,
    user,
)
from tests.people import SYSTEM, api_as

PROD = "444455556666"
ASSUMES = policy(allow("sts:AssumeRole"))
MFA = {"Bool": {"aws:MultiFactorAuthPresent": "true"}}


def found(api, action="s3:DeleteBucket", **query):
    return {each["name"]: each for each in api.results("who-can/", action=action, **query)}


def two_accounts(client):
    people = [
        user("ann", inline=ASSUMES),
        user("bob"),
        user("=cy", inline=policy(allow("s3:*", "arn:aws:s3:::logs"))),
    ]
    hop = role("hop", trust(arn("root")), inline=ASSUMES)
    admin = role(
        "admin", trust(arn("role/hop"), Condition=MFA), account=PROD, inline=policy(allow())
    )
    upload(client, dump(people, roles=[hop]), dump(roles=[admin]))


def test_those_who_assume_roles_across_accounts_are_found_with_their_chain(acme, api):
    two_accounts(acme)
    holders = found(api)
    assert {name: each["decision"] for name, each in holders.items()} == {
        "admin": "allowed",
        "hop": "conditional",
        "ann": "conditional",
        "=cy": "conditional",
    }
    assert holders["ann"]["chain"] == [arn("role/hop"), arn("role/admin", PROD)]
    assert holders["ann"]["missing_context"] == ["aws:MultiFactorAuthPresent"]
    assert holders["=cy"]["reason"] == "Allowed by own (inline). Only on arn:aws:s3:::logs."
    assert found(api, resource="arn:aws:s3:::logs")["=cy"]["decision"] == "allowed"
    assert "=cy" not in found(api, resource="arn:aws:s3:::other")


def test_it_says_what_it_could_not_take_into_account(acme, api):
    upload(acme, dump([user("ann", attached=[arn("policy/Absent")])]))
    answer = api.get("who-can/", {"action": "s3:GetObject"}).json()
    assert answer["results"][0]["reason"] == "Not loaded: Absent."
    for words in ("Service control policies are unknown", "Resource policies are not", "Absent"):
        assert words in " ".join(answer["caveats"])


def test_it_shows_only_the_stores_that_you_may_see(acme, outsider):
    two_accounts(acme)
    assert found(api_as(outsider)) == {}


def test_a_change_shows_at_once_and_a_copy_is_no_way_into_the_real_account(acme, api):
    two_accounts(acme)
    mirror = api.results("iam/stores/", account_id=ACCOUNT)[0]["id"]
    native = api.create(f"iam/stores/{mirror}/copy/")["id"]
    assert set(found(api, store=native)) == {"=cy"}
    (bob,) = api.results("iam/users/", store=native, name="bob")
    api.patch(f"iam/users/{bob['id']}/", {"inline_policies": {"all": policy(allow())}})
    assert set(found(api, store=native)) == {"=cy", "bob"}
    upload(acme, dump(roles=[role("admin", account=PROD, inline=policy(allow()))]))
    assert set(found(api, mode="mirror")) == {"=cy", "admin"}


def test_the_page_shows_and_exports_the_answer(acme, web):
    two_accounts(acme)
    url = reverse("admin:who_can_page")
    assert "1 allowed, 3 conditional" in web.get(url, {"action": "s3:DeleteBucket"}).text
    assert "with no wildcard" in web.get(url, {"action": "s3:*"}).text
    content = web.get(url, {"action": "s3:DeleteBucket", "export": "xlsx"}).getvalue()
    rows = list(openpyxl.load_workbook(io.BytesIO(content)).active.values)
    assert rows[1][:5] == (PROD, "mirror", "role", arn("role/admin", PROD), "allowed")


ACCOUNTS = st.sampled_from([ACCOUNT, PROD])
ROLES = st.builds(arn, st.sampled_from(["role/r0", "role/r1", "role/r2"]), ACCOUNTS)
OBJECTS = ["arn:aws:s3:::b/u0", "arn:aws:s3:::b/*", "arn:aws:s3:::b/${aws:username}"]
CONDITIONS = st.sampled_from(
    [
        None,
        None,
        None,
        MFA,
        {"StringLike": {"aws:PrincipalArn": "*0"}},
        {"Null": {"aws:username": "true"}},
    ]
)
EFFECTS = st.sampled_from([allow, allow, allow, deny])
STATEMENTS = st.builds(
    lambda effect, action, resource, condition: effect(action, resource, Condition=condition),
    EFFECTS,
    st.sampled_from(["*", "s3:GetObject", "sts:AssumeRole", "sts:*", "ec2:*"]),
    st.just("*") | ROLES | st.sampled_from(OBJECTS),
    CONDITIONS,
)
POLICIES = st.lists(STATEMENTS, min_size=1, max_size=2).map(lambda each: policy(*each))
TRUSTED = st.just("*") | ACCOUNTS | ROLES | st.builds(arn, st.just("user/u1"), ACCOUNTS)
TRUSTS = st.lists(
    st.builds(
        lambda effect, who, condition: effect(
            "sts:AssumeRole", None, Principal={"AWS": who}, Condition=condition
        ),
        EFFECTS,
        TRUSTED,
        CONDITIONS,
    ),
    min_size=1,
    max_size=2,
).map(lambda each: policy(*each))


@st.composite
def dumps(draw, account):
    names = st.sampled_from([arn(f"policy/{name}", account) for name in ("p0", "p1")])

    def held():
        return {
            "account": account,
            "attached": draw(st.sets(names)),
            "inline": draw(st.none() | POLICIES),
            "boundary": draw(st.none() | st.none() | names),
        }

    return dump(
        [user(f"u{n}", draw(st.sampled_from([[], ["g"]])), **held()) for n in range(2)],
        [group("g", account=account, inline=draw(POLICIES))],
        [role(f"r{n}", draw(TRUSTS), **held()) for n in range(3)],
        [managed(f"p{n}", draw(POLICIES), account) for n in range(2)],
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(
    dumps(ACCOUNT),
    dumps(PROD),
    st.sampled_from([("s3:GetObject", OBJECTS[0]), ("sts:AssumeRole", arn("role/r0"))]),
)
def test_who_can_equals_simulating_each_principal(acme, first, second, question):
    def sureness(identity, action, resource):
        answer = simulation.simulate(SYSTEM, identity.arn, action, resource, identity.store)
        return 1 if answer["conditional"] else 2 * (answer["decision"] == "allowed")

    with transaction.atomic():
        upload(acme, first, second)
        everyone = list(Identity.objects.exclude(kind="group").select_related("store"))
        best = {each.arn: sureness(each, *question) for each in everyone}
        roles = [each.arn for each in everyone if each.kind == "role"]
        hops = {}
        for _ in everyone:
            for each in everyone:
                for target in [name for name in roles if best[name] > best[each.arn]]:
                    if (each, target) not in hops:
                        hops[each, target] = sureness(each, "sts:AssumeRole", target)
                    best[each.arn] = max(best[each.arn], min(hops[each, target], best[target]))
        holders = who_can.ask(SYSTEM, *question).holders
        transaction.set_rollback(True)
    assert {h.subject.principal.arn: h.way.verdict for h in holders} == {
        a: v for a, v in best.items() if v
    }


def test_with_no_resource_only_the_arns_that_the_action_takes_count(acme, api):
    statements = {
        "objects": [allow("s3:*", "arn:aws:s3:::b/*")],
        "buckets": [allow("s3:*", "arn:aws:s3:::*")],
        "the-rest": [allow("s3:*"), deny("s3:*", "arn:aws:s3:::*")],
        "groups": [allow("iam:*", arn("group/*"))],
    }
    upload(acme, dump([user(name, inline=policy(*each)) for name, each in statements.items()]))
    for action, expected in {
        "s3:DeleteBucket": {"buckets": "allowed"},
        "s3:DeleteAccessPoint": {"the-rest": "allowed"},
        "s3:GetObject": dict.fromkeys(["objects", "buckets", "the-rest"], "conditional"),
        "iam:CreateUser": {},
    }.items():
        assert {name: each["decision"] for name, each in found(api, action).items()} == expected


def test_a_chain_follows_a_named_session_and_the_roles_own_tags(acme, api):
    def by_tag(value):
        return policy(
            allow("sts:AssumeRole", Condition={"StringEquals": {"aws:ResourceTag/Env": value}})
        )

    session = f"arn:aws:sts::{ACCOUNT}:assumed-role/hop/bob"
    roles = [
        role("hop", trust(arn("root")), Tags=[{"Key": "env", "Value": "prod"}]),
        role("end", trust(session), inline=policy(allow("s3:*"))),
    ]
    upload(acme, dump([user(each, inline=by_tag(each)) for each in ("dev", "prod")], roles=roles))
    holders = found(api)
    assert set(holders) == {"end", "hop", "prod"}
    assert holders["prod"]["missing_context"] == ["sts:RoleSessionName"]
    assert found(api, "sts:AssumeRole", resource=arn("role/absent")) == {}
