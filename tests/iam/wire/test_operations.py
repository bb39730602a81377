import json
import re
from pathlib import Path

import pytest
from botocore import xform_name

from accounts.services import lifecycle, syncing
from iam import models
from iam.services import comparison, root_credentials
from iam.sync.snapshot import MODELS
from iam.wire import view
from iam.wire.calls import OPERATIONS
from iam.wire.protocol import service_model
from tenants.access.actor import Actor
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import (
    ACCOUNT,
    allow,
    arn,
    deny,
    dump,
    group,
    make,
    managed,
    mirror_of,
    policy,
    trust,
    user,
)
from tests.iam.wire import script
from tests.iam.wire.conftest import ENDPOINT, client, error_of
from tests.iam.wire.script import READ
from tests.people import add_client, add_person, audited

MISTAKES = [
    "EntityAlreadyExists",
    "NoSuchEntity",
    *["DeleteConflict"] * 5,
    "MalformedPolicyDocument",
    "NoSuchEntity",
    "EntityAlreadyExists",
    "LimitExceeded",
    "InvalidUserType",
]


@pytest.mark.slow
def test_every_operation_works_and_leaves_nothing_behind(iam):
    steps = script.run(iam)
    assert {name for name, _ in steps} - {"mistakes"} == {
        xform_name(n) for s, n in OPERATIONS if s == "iam"
    }
    assert [answer for _, answer in steps if isinstance(answer, str)] == ["begin", *MISTAKES, "end"]
    answers = dict(reversed(steps))
    assert answers["get_role_policy"]["PolicyDocument"] == json.loads(READ)
    assert answers["get_role"]["Role"]["Description"] == "Serves <pages> & more"
    assert answers["list_user_tags"]["Tags"] == script.TAGS
    assert answers["get_open_id_connect_provider"]["ClientIDList"] == ["b"]
    assert answers["get_policy"]["Policy"]["AttachmentCount"] == 3
    assert (
        answers["get_account_password_policy"]["PasswordPolicy"]["AllowUsersToChangePassword"]
        is False
    )
    assert (
        answers["get_account_summary"]["SummaryMap"].items()
        >= {"Roles": 2, "UsersQuota": 5000}.items()
    )
    assert [
        len(each["Policies"])
        for each in answers["list_policies_granting_service_access"][
            "PoliciesGrantingServiceAccess"
        ]
    ] == [3, 0]
    assert "Tags" not in answers["list_users"]["Users"][0]
    assert [model for model in MODELS if model.objects.exists()] == []


def test_the_docs_list_exactly_the_operations_that_are_served():
    text = (Path(__file__).parents[3] / "docs/aws-protocol.md").read_text()
    served = {name for service, name in OPERATIONS if service == "iam"}
    assert served <= set(service_model("iam").operation_names)
    by_verb = {}
    for name in sorted(served):
        verb, thing = re.fullmatch("([A-Z][a-z]+)(.+)", name).groups()
        by_verb.setdefault(verb, []).append(thing)
    table = "\n".join(f"| {verb} | {', '.join(things)} |" for verb, things in by_verb.items())
    assert f"{len(served)} IAM operations" in text
    assert table in text, table
    assert all(f"`{name}`" in text for name in view.UNSUPPORTED)


def test_any_other_operation_or_parameter_is_refused(iam, root):
    assert error_of(iam.list_organizations_features) == ("InvalidAction", 400)
    decode = client(root, "sts").decode_authorization_message
    assert error_of(decode, EncodedMessage="ab") == ("InvalidAction", 400)
    assert error_of(
        iam.create_service_specific_credential, UserName="a", ServiceName="b", CredentialAgeDays=1
    ) == ("InvalidInput", 400)


def test_input_is_validated_by_the_model_and_secrets_are_not_repeated(root):
    iam = client(root, parameter_validation=False)
    with pytest.raises(
        iam.exceptions.ClientError, match=r"2 validation errors detected.*'josé' at 'userName'"
    ):
        iam.create_user(UserName="josé", Path="no")
    with pytest.raises(iam.exceptions.ClientError, match="Value at 'password'"):
        iam.create_login_profile(UserName="a", Password="€ secret")
    assert (
        error_of(iam.create_user)
        == error_of(iam.list_users, MaxItems=1001)
        == ("ValidationError", 400)
    )
    assert error_of(iam.list_users, Marker="?") == ("ValidationError", 400)


def test_lists_page_by_marker_even_while_being_emptied(iam):
    for name, path in [("a", "/x/"), ("B", "/x/y/"), ("c", "/X/"), ("d", "/x/")]:
        iam.create_user(UserName=name, Path=path)
    seen = []
    for page in iam.get_paginator("list_users").paginate(
        PathPrefix="/x/", PaginationConfig={"PageSize": 1}
    ):
        seen += [each["UserName"] for each in page["Users"]]
        iam.delete_user(UserName=seen[-1])
    assert seen == ["a", "B", "d"]


@pytest.mark.slow
def test_every_paged_answer_is_the_same_one_item_at_a_time(iam):
    made = {}
    iam.meta.events.register(
        "provide-client-params", lambda params, model, **_: made.update({model.name: dict(params)})
    )
    script.run(iam, stop_before_deleting=True)
    iam.create_access_key(UserName="ann")
    iam.tag_user(UserName="ann", Tags=[{"Key": "more", "Value": ""}])
    made["SimulateCustomPolicy"]["ActionNames"] = ["s3:GetObject", "s3:PutObject"]
    paged = {
        xform_name(name): given
        for name, given in made.items()
        if iam.can_paginate(xform_name(name))
    }
    assert len(paged) > 30
    for name, given in paged.items():
        whole, single = (
            iam.get_paginator(name).paginate(**given, PaginationConfig={"PageSize": size})
            for size in (100, 1)
        )
        assert single.build_full_result() == whole.build_full_result(), name
    assert (
        len(list(iam.get_paginator("get_account_authorization_details").paginate(MaxItems=2))) == 3
    )


def test_simulation_uses_a_principals_own_policies_and_the_given_context(iam):
    office = {"IpAddress": {"aws:SourceIp": "10.0.0.0/8"}}
    iam.create_user(UserName="ann")
    iam.put_user_policy(
        UserName="ann",
        PolicyName="p",
        PolicyDocument=json.dumps(policy(allow("s3:*", Condition=office), deny("s3:Delete*"))),
    )
    asked = {"PolicySourceArn": arn("user/ann"), "ActionNames": ["s3:GetObject", "s3:DeleteObject"]}
    first, second = iam.simulate_principal_policy(**asked)["EvaluationResults"]
    assert (first["EvalDecision"], first["MissingContextValues"], second["EvalDecision"]) == (
        "implicitDeny",
        ["aws:SourceIp"],
        "explicitDeny",
    )
    context = [
        {"ContextKeyName": "aws:SourceIp", "ContextKeyValues": ["10.1.1.1"], "ContextKeyType": "ip"}
    ]
    assert (
        iam.simulate_principal_policy(**asked, ContextEntries=context)["EvaluationResults"][0][
            "EvalDecision"
        ]
        == "allowed"
    )
    assert iam.get_context_keys_for_principal_policy(PolicySourceArn=arn("user/ann"))[
        "ContextKeyNames"
    ] == ["aws:SourceIp"]


def test_a_simulation_gives_each_action_its_strictest_decision_and_one_for_each_resource(iam):
    iam.create_user(UserName="ann")
    document = json.dumps(policy(allow("s3:GetObject", "arn:aws:s3:::a/*")))
    iam.put_user_policy(UserName="ann", PolicyName="p", PolicyDocument=document)
    asked = {
        "PolicySourceArn": arn("user/ann"),
        "ResourceArns": ["arn:aws:s3:::a/1", "arn:aws:s3:::b/1"],
    }
    (result,) = iam.simulate_principal_policy(**asked, ActionNames=["s3:GetObject"])[
        "EvaluationResults"
    ]
    assert (result["EvalDecision"], result["MatchedStatements"]) == ("implicitDeny", [])
    assert [
        (each["EvalResourceDecision"], each["MatchedStatements"])
        for each in result["ResourceSpecificResults"]
    ] == [
        ("allowed", [{"SourcePolicyId": "p", "SourcePolicyType": "user"}]),
        ("implicitDeny", []),
    ]
    assert result["EvalResourceName"] == "arn:${Partition}:s3:::${BucketName}/${ObjectName}"
    for action in ("s3:Get*", "GetObject"):
        assert error_of(iam.simulate_principal_policy, **asked, ActionNames=[action]) == (
            "InvalidInput",
            400,
        )


def test_trust_is_bound_to_the_principal_and_not_to_its_name(iam):
    def trusted():
        return iam.get_role(RoleName="r")["Role"]["AssumeRolePolicyDocument"]["Statement"][0][
            "Principal"
        ]["AWS"]

    for wrong in (arn("user/ann"), arn("group/g", "999999999999"), {"Service": "ec2"}):
        refused = error_of(
            iam.create_role, RoleName="r", AssumeRolePolicyDocument=json.dumps(trust(wrong))
        )
        assert refused == ("MalformedPolicyDocument", 400)
    unique_id = iam.create_user(UserName="ann")["User"]["UserId"]
    iam.create_role(RoleName="r", AssumeRolePolicyDocument=json.dumps(trust(arn("user/ann"))))
    iam.update_user(UserName="ann", NewUserName="anne")
    assert trusted() == arn("user/anne")
    iam.delete_user(UserName="anne")
    iam.create_user(UserName="anne")
    assert trusted() == unique_id


def test_a_roles_history_shows_its_trust_following_a_principal(iam, web):
    ann = iam.create_user(UserName="ann")["User"]
    statement = {"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": {"AWS": ann["Arn"]}}
    iam.create_role(RoleName="r", AssumeRolePolicyDocument=json.dumps({"Statement": [statement]}))
    iam.update_user(UserName="ann", NewUserName="bea")
    iam.delete_user(UserName="bea")
    entries = audited("iam.role_updated").filter(entity_id=models.IamRole.objects.get().pk)
    assert [
        (entry.details["cause"], json.loads(after)["Statement"][0]["Principal"]["AWS"])
        for entry in entries.order_by("timestamp")
        for _, _, after in entry.changes
    ] == [
        (f"{ann['Arn']} was renamed", ann["Arn"].replace("ann", "bea")),
        (f"{ann['Arn'].replace('ann', 'bea')} was deleted", ann["UserId"]),
    ]
    page = web.get(admin_url(models.IamRole.objects.get(), "history")).text
    assert f"<ins>+        &quot;AWS&quot;: &quot;{ann['UserId']}&quot;</ins>" in page
    assert f"with the access key {models.RootCredential.objects.get()}" in page


def test_a_trust_policy_that_cannot_be_read_does_not_stop_a_rename(iam):
    iam.create_user(UserName="ann")
    iam.create_role(RoleName="r", AssumeRolePolicyDocument=json.dumps(trust()))
    models.IamRole.objects.update(assume_role_policy_document='{"ann": cut short')
    assert error_of(iam.update_user, UserName="ann", NewUserName="anne") is None


@pytest.mark.slow
@pytest.mark.iam_sync
@pytest.mark.django_db(transaction=True)
def test_syncing_from_the_endpoint_reproduces_the_store(monkeypatch):
    acme = add_client("Acme")
    admin = Actor(add_person(acme, "admin@acme.example", "admin"))
    native = make(models.Store, client=acme, account_id=ACCOUNT)
    made, secret = root_credentials.issue(admin, native)
    keys = {"access_key_id": made.access_key_id, "secret_access_key": secret}
    script.run(client(keys), stop_before_deleting=True)
    monkeypatch.setenv("AWS_ENDPOINT_URL", ENDPOINT)
    run = lifecycle.sync(admin, add_account(acme, ACCOUNT, role_arn="", status="active", **keys))
    syncing.run(run)
    mirror = models.Store.objects.get(mode="mirror")
    unknown = [part for part in models.PARTS if not mirror.knows(part)]
    assert unknown == [
        "scps",
        "rcps",
        "identity_center",
        "entitlements",
        "last_use",
        "resource_policies",
    ]
    # IAM does not tell when an MFA device was made.
    models.MfaDevice.objects.update(create_date=None)
    native.refresh_from_db()
    native.copied_from = mirror
    found = comparison.compare(admin, native)
    assert ([(each.kind, each.name, each.diff) for each in found.changes], found.shifts) == ([], [])
    assert models.IamUser.objects.get(store=mirror).credential_report["mfa_active"] is True


def test_a_rehearsal_shows_what_changed_and_who_gains_or_loses_what(acme, api, web):
    read = managed(
        "Read",
        policy(
            allow(["s3:GetObject", "sqs:ReceiveMessage"]),
            allow(["sqs:SendMessage", "sqs:DeleteMessage"], "arn:aws:sqs:*:*:a"),
        ),
    )
    mirror = mirror_of(
        acme,
        dump(
            [user("ann", ["devs"]), user("bob")],
            [group("devs", attached=[read["Arn"]])],
            policies=[read],
        ),
    )
    native = api.create(f"iam/stores/{mirror.pk}/copy/")["id"]
    assert api.results(f"iam/stores/{native}/compare/entities/") == []
    wider = policy(
        allow(["s3:PutObject", "sqs:DeleteMessage"]),
        allow(["sqs:SendMessage", "sqs:ReceiveMessage"], "arn:aws:sqs:*:*:b"),
    )
    client(api.create(f"iam/stores/{native}/credentials/")).create_policy_version(
        PolicyArn=read["Arn"], PolicyDocument=json.dumps(wider), SetAsDefault=True
    )
    assert [
        (each["action"], each["kind"])
        for each in api.results(f"iam/stores/{native}/compare/entities/")
    ] == [("changed", "managed policy"), ("added", "policy version")]
    assert api.results(f"iam/stores/{native}/compare/permissions/") == [
        {
            "principal": arn("user/ann"),
            "gained": ["s3:PutObject"],
            "lost": ["s3:GetObject"],
            "widened": ["sqs:DeleteMessage"],
            "narrowed": ["sqs:ReceiveMessage"],
            "changed": ["sqs:SendMessage"],
            "unknown": [],
        }
    ]
    assert (
        "Gains</span> s3:PutObject"
        in web.get(admin_url(models.Store.objects.get(pk=native), "compare")).text
    )
