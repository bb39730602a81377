"""What one question may cost, and what becomes of a stored policy that costs more."""

import gc
import json
import tracemalloc

import pytest
from django.urls import reverse
from moto.iam.aws_managed_policies import aws_managed_policies_data

from common.caching.memo import remembered
from iam.evaluator import decisions, grammar
from iam.evaluator.limits import MOST_CHARACTERS
from iam.models import IamUser, InlinePolicy
from iam.services import account_cache
from tenants.site import admin_url
from tests.iam.helpers import allow, arn, deny, dump, mirror_of, policy, role, trust, user

SLOW = "*" + "a?" * 500 + "b*"
LONG = ["a" * 2048] * 100
# Its variable, in a stored principal's hands, makes a pattern of ten million characters.
SWELLING = {"StringLike": {"aws:username": "${aws:PrincipalTag/v}" * 40_000}}
TAGS = [{"Key": "v", "Value": "a" * 256}]


def like(patterns, key="k"):
    return policy(allow(Condition={"StringLike": {key: patterns}}))


def ask(api, *policies, **more):
    body = {"principal": arn("user/ann"), "action": "s3:GetObject", "identity_policies": policies}
    return api.post("iam/simulate/", {**body, **more})


@pytest.mark.parametrize(
    ("policies", "more", "limit"),
    [
        ([like("${v}" * 25_000)], {"context": {"v": LONG[0], "k": "x"}}, "8,000,000 characters"),
        ([like([SLOW] * 40)], {"context": {"k": LONG}}, "400,000,000 steps"),
        ([like(["x"] * 20_000)], {}, "400,000,000 steps"),
        ([like(["x"] * 40_001)], {}, "40,000 values"),
        ([like("x" * 500_000)] * 2, {}, "1,000,000 characters"),
        ([policy()] * 1001, {}, "1,000 policies"),
        ([], {"service_control_policies": [[]] * 101}, "100 levels"),
        ([], {"context": {str(n): "" for n in range(10_001)}}, "10,000 values"),
        ([], {"context": {"k" * 1_000_001: ""}}, "1,000,000 characters"),
        ([], {"resource": "x" * 4_000_000}, "4,000,000 bytes"),
    ],
)
def test_a_question_past_a_limit_is_refused_by_its_name(api, policies, more, limit):
    response = ask(api, *policies, **more)
    assert response.status_code == 400
    assert limit in response.content.decode()


def test_the_most_that_aws_allows_is_answered(api):
    documents = [each["Document"] for each in json.loads(aws_managed_policies_data).values()]
    largest = sorted(documents, key=lambda each: len(json.dumps(each)))[-10:]
    assert len(json.dumps(largest[-1])) > 150_000
    assert ask(api, *largest, action="ec2:DescribeInstances").json()["decision"] == "allowed"
    found = ask(api, like([SLOW] * 6), context={"k": "a" * 2047 + "b"})
    assert found.json()["decision"] == "allowed"
    found = ask(api, like(["${v}" * 1500, "x"]), context={"v": LONG[0], "k": "x"})
    assert found.json()["decision"] == "allowed"


def test_filled_patterns_are_not_kept(api):
    ask(api, policy(allow()))
    tracemalloc.start()
    for letter in "abc":
        context = {"v": letter * 2048, "k": "x"}
        assert ask(api, like("*${v}" + "${v}" * 1000), context=context).status_code == 200
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2_000_000


def test_a_memo_keeps_no_more_than_its_bytes():
    made = []
    upper = remembered(1, lambda result, text: len(text))(lambda t: made.append(t[0]) or t.upper())
    a, b, c, huge = "a" * 400_000, "b" * 400_000, "c" * 400_000, "h" * 2_000_000
    for text in (a, b, a, c, a, b, huge, huge, a):
        assert upper(text) == text.upper()
    assert "".join(made) == "abcbhh"


def test_stores_are_kept_within_their_bytes(acme, monkeypatch):
    monkeypatch.setattr(
        account_cache,
        "_accounts",
        account_cache.LRUCache(1_200_000, account_cache._accounts.getsizeof),
    )

    def store(account, letter):
        return mirror_of(acme, dump([user("ann", account=account, inline=like(letter * 150_000))]))

    first, twin, other = store("1" * 12, "a"), store("2" * 12, "a"), store("3" * 12, "b")
    both = account_cache.accounts_of([first, twin])
    graph = account_cache.role_graph_of(both)
    assert account_cache.role_graph_of(account_cache.accounts_of([first, twin])) is graph
    account_cache.accounts_of([other])
    assert list(account_cache._accounts) == [other.pk]
    assert graph not in account_cache._graphs.values()


def test_the_simulator_page_names_the_limit(web):
    form = {
        "principal": arn("user/ann"),
        "action": "s3:GetObject",
        "identity_policies": json.dumps(like([SLOW] * 40)),
        "context": "\n".join(f"k = {each}" for each in LONG),
    }
    assert "400,000,000 steps" in web.post(reverse("admin:simulator_page"), form).content.decode()


def test_a_warning_says_when_not_every_action_was_checked():
    text = json.dumps(policy(allow([f"*:*a?{n}*" for n in range(500)])))
    assert "too many wildcards" in grammar.warnings(text)[-1]


@pytest.fixture
def costly(acme):
    huge = policy(allow("sqs:*"), deny(Sid="x" * MOST_CHARACTERS))
    users = [
        user("swollen", inline=policy(allow("sqs:SendMessage", Condition=SWELLING)), Tags=TAGS),
        user("huge", inline=huge),
        user("plain", inline=policy(allow("sqs:SendMessage"))),
        user("hopper", inline=policy(allow("sts:AssumeRole")), Tags=TAGS),
    ]
    door = role(
        "door", trust(arn("user/hopper"), Condition=SWELLING), inline=policy(allow("sqs:*"))
    )
    return mirror_of(acme, dump(users, roles=[door]))


def test_a_costly_stored_policy_is_kept_and_is_unknown(api, web, costly):
    assert len(InlinePolicy.objects.get(identity__name="huge").document) > MOST_CHARACTERS
    answer = api.get("who-can/?action=sqs:SendMessage").json()
    assert {each["name"]: each["decision"] for each in answer["results"]} == {
        "plain": "allowed",
        "door": "allowed",
        **dict.fromkeys(["swollen", "huge", "hopper"], "conditional"),
    }
    assert all("Unknown" in each["reason"] for each in answer["results"][2:])
    assert any("too costly" in each and "hopper" in each for each in answer["caveats"])

    for name in ("swollen", "huge"):
        assert (
            ask(
                api, store=costly.pk, principal=arn(f"user/{name}"), action="sqs:SendMessage"
            ).status_code
            == 400
        )
    swollen = IamUser.objects.get(name="swollen")
    (sqs,) = api.get(f"iam/users/{swollen.pk}/permissions/").json()["services"]
    assert [(each["allowed"], each["unknown"]) for each in sqs["levels"] if each["unknown"]] == [
        (0, 1)
    ]
    assert "1 unknown" in web.get(admin_url(swollen, "abilities")).content.decode()


def test_costly_principals_share_a_budget_and_spoil_no_others(api, acme, monkeypatch):
    monkeypatch.setattr(decisions, "_SHARED_STEPS", 4_000_000)
    names = {"StringNotEquals": {"aws:username": [f"n{n}" for n in range(3000)]}}
    users = [user(f"u{n}", inline=policy(allow(Sid=f"S{n}", Condition=names))) for n in range(4)]
    mirror_of(acme, dump([*users, user("zed", inline=policy(allow()))]))
    found = api.get("who-can/?action=s3:GetObject").json()["results"]
    access = {each["name"]: each["decision"] for each in found}
    assert access.pop("zed") == "allowed"
    assert sorted(access.values()) == ["allowed", "allowed", "conditional", "conditional"]
