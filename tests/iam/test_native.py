import json
import re

import pytest

from iam import models
from iam.errors import LimitExceeded
from tests.iam.helpers import (
    ACCOUNT,
    ADMIN_ARN,
    allow,
    arn,
    dump,
    make,
    mirror_of,
    one_of_everything,
    policy,
    trust,
    user,
)
from tests.people import add_client, at_once, audited

READ = policy(allow("s3:GetObject"))


def test_ids_and_arns_have_aws_shapes(api, store):
    made = api.create("iam/users/", store=store, user_name="Ann", path="/test/team/")
    assert made["arn"] == arn("user/test/team/Ann")
    assert re.fullmatch("AIDA[A-Z2-7]{17}", made["user_id"])
    renamed = api.patch(f"iam/users/{made['id']}/", {"user_name": "Anna", "path": "/"}).json()
    assert (renamed["arn"], renamed["user_id"]) == (arn("user/Anna"), made["user_id"])


def test_a_store_in_another_partition_makes_its_arns_there(api):
    store = api.create("iam/stores/", account_id=ACCOUNT, partition="aws-cn")["id"]
    assert api.create("iam/groups/", store=store, group_name="g")["arn"].startswith("arn:aws-cn:")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"user_name": "ANN"}, "EntityAlreadyExists"),
        ({"user_name": "josé"}, "ValidationError"),
        ({"user_name": "a" * 65}, "ValidationError"),
        ({"path": "/no-end"}, "ValidationError"),
        ({"tags": {"aws:x": "1"}}, "InvalidInput"),
        ({"tags": {"a": "1", "A": "2"}}, "InvalidInput"),
        ({"tags": {"a": 1}}, "ValidationError"),
        ({"tags": []}, "ValidationError"),
        ({"tags": {f"k{n}": "" for n in range(51)}}, "LimitExceeded"),
        ({"permission_boundary": arn("policy/absent")}, "NoSuchEntity"),
        ({"groups": ["absent"]}, "NoSuchEntity"),
        ({"attached_policies": [ADMIN_ARN]}, "NoSuchEntity: .*load_aws_policies"),
    ],
)
def test_a_bad_user_is_refused_and_nothing_is_kept(refused, store, ann, values, expected):
    assert re.match(expected, refused("users", **{"store": store, "user_name": "bob", **values}))
    assert models.IamUser.objects.count() == 1


@pytest.mark.parametrize(
    ("document", "place"),
    [
        ('{"Statement": [\n}', "Line 2, column 1"),
        ({"Statement": []}, "Statement"),
        ({"Version": "2020", "Statement": allow()}, "Version"),
        (policy(allow(), allow(["s3:Get*", "nonsense"])), "Statement[1].Action[1]"),
        (policy(allow(Effect="allow")), "Statement[0].Effect"),
        (policy(allow(resource="bucket")), "Statement[0].Resource"),
        (policy(allow(resource=None)), "Statement[0]: it needs Resource"),
        (policy(allow(NotAction="s3:*")), "Statement[0]: it may have Action or NotAction"),
        (policy(allow(Principal="*")), "Statement[0].Principal"),
        (policy(allow(Sid="a"), allow(Sid="a")), "Statement[1].Sid"),
        (policy(allow(Condition={"Equals": {"a": "b"}})), "Statement[0].Condition"),
        (
            policy(allow(Condition={"IpAddress": {"k": ["x"]}})),
            "Statement[0].Condition.IpAddress.k[0]",
        ),
        ('{"Statement": {"Effect": "Deny", "Effect": "Allow"}}', "'Effect'"),
        ("[" * 50_000, "The policy"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_policy_names_the_place(refused, store, document, place):
    answer = refused("policies", store=store, policy_name="p", document=document)
    assert answer.startswith(f"MalformedPolicyDocument: {place}")


def test_policy_size_leaves_out_whitespace(api, refused, store):
    def of_size(size):
        bare = len(json.dumps(policy(allow(Sid="")), separators=(",", ":")))
        return json.dumps(policy(allow(Sid="s" * (size - bare))), indent=8)

    api.create("iam/policies/", store=store, policy_name="a", document=of_size(6144))
    assert "6144" in refused("policies", store=store, policy_name="b", document=of_size(6145))


def test_inline_policies_share_their_holders_quota(api, refused, ann):
    half = policy(allow(Sid="s" * 1000))
    api.create("iam/inline-policies/", identity=ann, policy_name="a", document=half)
    assert "2048" in refused("inline-policies", identity=ann, policy_name="b", document=half)


def test_a_policy_has_exactly_one_default_version(api, refused, store):
    pk = api.create("iam/policies/", store=store, policy_name="p", document=READ)["id"]
    for number in range(2, 6):
        made = api.create(
            "iam/policy-versions/", policy=pk, document=policy(allow(Sid=f"v{number}"))
        )
    assert refused("policy-versions", policy=pk, document=READ).startswith("LimitExceeded")
    chosen = api.patch(f"iam/policies/{pk}/", {"default_version_id": "v5"}).json()
    assert chosen["document"] == made["document"]
    assert [v["version_id"] for v in chosen["versions"] if v["is_default_version"]] == ["v5"]
    assert refused(f"policy-versions/{made['id']}", "delete").startswith("DeleteConflict")
    api.patch(f"iam/policies/{pk}/", {"default_version_id": "v1"})
    assert api.delete(f"iam/policy-versions/{made['id']}/").status_code == 204
    edited = api.patch(f"iam/policies/{pk}/", {"document": policy(allow())}).json()
    assert edited["default_version_id"] == "v6"


def test_deletion_is_refused_while_dependants_exist(acme, api, refused):
    rows = {type(row): row for row in one_of_everything(acme)}
    for path, model in [
        ("users", models.IamUser),
        ("groups", models.IamGroup),
        ("roles", models.IamRole),
        ("policies", models.ManagedPolicy),
        ("instance-profiles", models.InstanceProfile),
    ]:
        assert refused(f"{path}/{rows[model].pk}", "delete").startswith("DeleteConflict")
    path = f"iam/groups/{rows[models.IamGroup].pk}/"
    assert api.patch(path, {"users": []}).json()["users"] == []
    assert api.delete(path).status_code == 204
    assert api.delete(f"iam/stores/{rows[models.Store].pk}/").status_code == 204
    assert not models.Identity.objects.exists()


def test_lists_on_a_user_are_replaced_whole_and_audited(api, store, ann):
    api.create("iam/groups/", store=store, group_name="Devs")
    own = api.create("iam/policies/", store=store, policy_name="p", document=READ)
    body = {"groups": ["devs"], "attached_policies": [own["arn"]], "inline_policies": {"i": READ}}
    assert (
        api.patch(f"iam/users/{ann}/", body).json().items() >= {**body, "groups": ["Devs"]}.items()
    )
    assert api.get(f"iam/policies/{own['id']}/").json()["attachment_count"] == 1
    assert audited("iam.attachment_created").get().entity_id == ann
    kept = api.patch(f"iam/users/{ann}/", {"path": "/a/"}, format="multipart").json()
    assert (kept["groups"], kept["inline_policies"]) == (["Devs"], {"i": READ})


def test_nothing_links_across_stores(api, refused, ann):
    elsewhere = api.create("iam/stores/", account_id="444455556666")["id"]
    group = api.create("iam/groups/", store=elsewhere, group_name="g")["id"]
    own = api.create("iam/policies/", store=elsewhere, policy_name="p", document=READ)
    assert refused("group-members", user=ann, group=group).startswith("NoSuchEntity")
    assert refused("attachments", identity=ann, policy_arn=own["arn"]).startswith("NoSuchEntity")
    assert refused(f"users/{ann}", "patch", store=elsewhere).startswith("InvalidInput")


def test_a_service_linked_role_is_made_for_its_service_and_protected(api, refused, store):
    made = api.create("iam/roles/", store=store, service_name="ecs.amazonaws.com")
    assert made["arn"] == arn("role/aws-service-role/ecs.amazonaws.com/AWSServiceRoleForECS")
    assert made["assume_role_policy_document"] == trust({"Service": "ecs.amazonaws.com"})
    path = f"roles/{made['id']}"
    assert refused(path, "patch", inline_policies={"p": READ}).startswith("UnmodifiableEntity")
    assert api.patch(f"iam/{path}/", {"description": "Runs tasks"}).status_code == 200


def test_a_profile_holds_one_role_and_a_role_may_be_in_many(api, refused, store):
    web, db = (
        api.create("iam/roles/", store=store, role_name=name, assume_role_policy_document=trust())
        for name in ("web", "db")
    )
    for name in "ab":
        made = api.create(
            "iam/instance-profiles/", store=store, instance_profile_name=name, role=web["id"]
        )
    assert api.get(f"iam/roles/{web['id']}/").json()["instance_profiles"] == ["a", "b"]
    assert refused(f"instance-profiles/{made['id']}", "patch", role=db["id"]).startswith("Limit")


def test_quotas_are_set_for_each_store_within_aws_maxima(api, refused, store, ann):
    assert "10,000" in refused(f"stores/{store}", "patch", quotas={"roles": 10_001})
    api.patch(f"iam/stores/{store}/", {"quotas": {"users": 1}})
    assert refused("users", store=store, user_name="bob").endswith("quota for Users: 1")
    assert api.get(f"iam/stores/{store}/usage/").json()[0] == {
        "part": "users",
        "used": 1,
        "quota": 1,
        "known": True,
    }


@pytest.mark.parametrize("alias", ["ab", "Capital", "a--b", "-ab", "123456789012"])
def test_a_bad_alias_is_refused(refused, store, alias):
    assert refused(f"stores/{store}", "patch", alias=alias).startswith("ValidationError")


@pytest.mark.django_db(transaction=True)
def test_quotas_hold_under_concurrent_requests():
    store = make(models.Store, client=add_client("Busy"), account_id=ACCOUNT, quotas={"users": 2})

    def add(name):
        try:
            return make(models.IamUser, store=store, name=name)
        except LimitExceeded:
            return None

    results = at_once(*(lambda n=n: add(f"user{n}") for n in range(6)))
    assert len([each for each in results if each]) == models.IamUser.objects.count() == 2


def test_a_mirror_refuses_every_write_and_its_copy_takes_them(acme, api):
    mirror = mirror_of(acme, dump(users=[user("josé", inline=READ)]))
    (found,) = api.results("iam/users/")
    assert api.post("iam/users/", {"store": mirror.pk, "user_name": "bob"}).status_code == 403
    assert api.post("iam/access-keys/", {"user": found["id"]}).status_code == 403
    assert api.delete(f"iam/users/{found['id']}/").status_code == 403
    assert api.patch(f"iam/stores/{mirror.pk}/", {"alias": "mine"}).status_code == 403

    native = api.create(f"iam/stores/{mirror.pk}/copy/")
    (copy,) = api.results("iam/users/", store=native["id"])
    assert {**copy, "id": found["id"], "store": found["store"]} == found
    assert api.patch(f"iam/users/{copy['id']}/", {"inline_policies": {}}).status_code == 200
    assert api.results("iam/users/", store=mirror.pk) == [found]
    assert api.post(f"iam/stores/{mirror.pk}/copy/").status_code == 400
    assert api.create(f"iam/stores/{mirror.pk}/copy/", replace=True)["id"] != native["id"]


def test_a_trust_policy_cannot_name_a_group(api, store, refused):
    group = api.create("iam/groups/", store=store, group_name="devs")["arn"]
    trusts = policy({"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": {"AWS": group}})
    said = refused("roles", store=store, role_name="web", assume_role_policy_document=trusts)
    assert said.startswith("MalformedPolicyDocument") and "Invalid principal in policy" in said
