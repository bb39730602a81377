import json
import re
from datetime import timedelta

import pytest
from botocore.exceptions import ClientError
from cryptography.fernet import Fernet
from django.test import Client as Browser
from django.utils import timezone

from common.secrets import kms
from iam.models import Store
from tenants.site import admin_url
from tests.iam.helpers import ACCOUNT, allow, arn, codes, deny, dump, mirror_of, policy, trust, user
from tests.iam.wire.conftest import client, error_of
from tests.people import PASSWORD, Api, api_as, api_with, audited

DENIED, INVALID = ("AccessDenied", 403), ("InvalidClientTokenId", 403)
MISMATCH = ("SignatureDoesNotMatch", 403)


def with_keys(iam, *statements, name="ann"):
    iam.create_user(UserName=name)
    if statements:
        iam.put_user_policy(
            UserName=name, PolicyName="own", PolicyDocument=json.dumps(policy(*statements))
        )
    return iam.create_access_key(UserName=name)["AccessKey"]


def add_role(iam, trusts, *statements):
    made = iam.create_role(RoleName="ops", AssumeRolePolicyDocument=json.dumps(trusts))["Role"]
    iam.put_role_policy(
        RoleName="ops", PolicyName="own", PolicyDocument=json.dumps(policy(*statements))
    )
    return {"RoleArn": made["Arn"], "RoleSessionName": "run"}


def test_the_signature_is_always_verified(root, iam, clock):
    assert b"MissingAuthenticationToken" in Browser().post("/aws/", {"Action": "ListUsers"}).content
    assert error_of(client({**root, "secret_access_key": "wrong"}).list_users) == MISMATCH
    assert error_of(client({**root, "access_key_id": "AKIAUNKNOWN"}).list_users) == INVALID
    altered = client(root)
    altered.meta.events.register_first(
        "before-send",
        lambda request, **_: setattr(request, "body", request.body.replace("ann", "eve")),
    )
    assert error_of(altered.create_user, UserName="ann") == MISMATCH
    now = timezone.now()
    for minutes, expected in [(14, None), (16, MISMATCH), (-16, MISMATCH)]:
        clock(now + timedelta(minutes=minutes))
        assert error_of(iam.list_users) == expected


def test_a_presigned_url_works(root):
    url = client(root, "sts").generate_presigned_url("get_caller_identity", HttpMethod="GET")
    assert arn("root") in Browser().get(url, headers={"Host": "localhost"}).text


def test_the_key_picks_the_store(iam, outsider):
    theirs = api_as(outsider)
    store = theirs.create("iam/stores/", account_id=ACCOUNT)["id"]
    iam.create_user(UserName="ann")
    assert client(theirs.create(f"iam/stores/{store}/credentials/")).list_users()["Users"] == []


def test_root_credentials_are_shown_once_audited_and_revocable(api, web, admin, store, root, iam):
    iam.create_user(UserName="ann")
    entry = audited("iam.user_created").get()
    assert (entry.actor, entry.related_entities["used_access_key"]) == (
        admin.email,
        root["access_key_id"],
    )
    path = f"iam/stores/{store}/credentials/"
    assert root["secret_access_key"] not in api.get(path).text
    assert api.delete(f"{path}{root['access_key_id']}/").status_code == 204
    assert error_of(iam.list_users) == INVALID
    lines = dict(
        re.findall(
            r"export AWS_(\w+)=(\S+)", web.post(admin_url(Store.objects.get(), "credentials")).text
        )
    )
    assert client({name.lower(): value for name, value in lines.items()}).list_users()["Users"]


def test_root_credentials_end_with_their_issuers_role(admin, iam):
    admin.assignments.update(expires_at=timezone.now())
    assert error_of(iam.list_users) == INVALID


def test_a_suspended_clients_keys_are_refused(acme, iam):
    ann = client(with_keys(iam, allow()))
    type(acme).objects.update(status="suspended")
    assert error_of(ann.list_users) == error_of(iam.list_users) == INVALID


def test_root_credentials_stay_revoked_after_a_suspension(acme, operator, iam):
    for status in ("suspended", "active"):
        assert api_as(operator).patch(f"clients/{acme.pk}/", {"status": status}).status_code == 200
    assert error_of(iam.list_users) == INVALID


def test_a_jwt_cannot_issue_root_credentials(api, admin, store):
    pair = Api().post("tokens/jwt/", {"email": admin.email, "password": PASSWORD}).json()
    assert api_with(pair["access"]).post(f"iam/stores/{store}/credentials/").status_code == 403


def test_a_mirror_answers_reads_and_refuses_writes(acme, api):
    mirror = mirror_of(acme, dump([user("ann")]))
    iam = client(api.create(f"iam/stores/{mirror.pk}/credentials/"))
    assert iam.get_user(UserName="ANN")["User"]["Arn"] == arn("user/ann")
    assert error_of(iam.list_access_keys, UserName="ann") == ("InvalidInput", 400)
    assert (
        error_of(iam.delete_user, UserName="ann")
        == error_of(iam.create_account_alias, AccountAlias="abc")
        == DENIED
    )


def test_a_mirror_lists_a_user_whose_dump_gave_no_date(acme, api):
    mirror = mirror_of(acme, dump([{**user("ann"), "CreateDate": None}]))
    iam = client(api.create(f"iam/stores/{mirror.pk}/credentials/"))
    assert iam.list_users()["Users"] == [iam.get_user(UserName="ann")["User"]]


def test_a_users_key_is_held_to_its_policies_and_notes_its_use(iam):
    keys = with_keys(iam, allow("iam:*AccessKey*", "arn:aws:iam::*:user/${aws:username}"))
    ann = client(keys)
    iam.create_user(UserName="bob")
    assert len(ann.list_access_keys()["AccessKeyMetadata"]) == 1
    with pytest.raises(
        ann.exceptions.ClientError,
        match=f"iam:CreateAccessKey on resource: {arn('user/bob')} because no identity",
    ):
        ann.create_access_key(UserName="bob")
    assert audited("access.refused").get().actor == arn("user/ann")
    assert (
        iam.get_access_key_last_used(AccessKeyId=keys["AccessKeyId"])["AccessKeyLastUsed"][
            "ServiceName"
        ]
        == "iam"
    )
    ann.update_access_key(AccessKeyId=keys["AccessKeyId"], Status="Inactive")
    assert error_of(ann.list_access_keys) == INVALID


def test_conditions_paths_renames_and_passing_a_role_are_all_checked(iam):
    limit = iam.create_policy(PolicyName="Limit", PolicyDocument=json.dumps(policy(allow())))[
        "Policy"
    ]["Arn"]
    bounded = {"StringEquals": {"iam:PermissionsBoundary": limit}}
    team = arn("user/team/*")
    ann = client(
        with_keys(
            iam,
            allow("iam:CreateUser", team, Condition=bounded),
            allow("iam:UpdateUser", team),
            allow("iam:*InstanceProfile"),
        )
    )
    new = {"UserName": "bob", "Path": "/team/", "PermissionsBoundary": limit}
    assert error_of(ann.create_user, UserName="bob", Path="/team/") == DENIED
    assert error_of(ann.create_user, **{**new, "Path": "/"}) == DENIED
    assert error_of(ann.create_user, **new, Tags=[{"Key": "a", "Value": "b"}]) == DENIED
    assert error_of(ann.create_user, **new) is None
    assert error_of(ann.update_user, UserName="bob", NewPath="/admins/") == DENIED
    add_role(iam, trust(), allow())
    ann.create_instance_profile(InstanceProfileName="p")
    assert (
        error_of(ann.add_role_to_instance_profile, InstanceProfileName="p", RoleName="ops")
        == DENIED
    )


def test_a_role_is_assumed_by_its_trust_and_its_session_is_limited_and_expires(
    iam, clock, monkeypatch
):
    sts = client(with_keys(iam, allow("sts:*")), "sts")
    role = add_role(
        iam,
        trust(ACCOUNT, Condition={"StringEquals": {"sts:ExternalId": "shared"}}),
        allow("iam:List*"),
    )
    assert (
        error_of(sts.assume_role, **role)
        == error_of(sts.assume_role, **{**role, "RoleArn": arn("role/absent")})
        == DENIED
    )
    role["ExternalId"] = "shared"
    assert error_of(sts.assume_role, **role, DurationSeconds=7200) == ("ValidationError", 400)
    keys = sts.assume_role(
        **role, DurationSeconds=900, Policy=json.dumps(policy(allow(), deny("iam:ListRoles")))
    )["Credentials"]
    session = client(keys)
    assert (
        client(keys, "sts").get_caller_identity()["Arn"]
        == f"arn:aws:sts::{ACCOUNT}:assumed-role/ops/run"
    )
    assert (
        error_of(session.list_users),
        error_of(session.list_roles),
        error_of(session.get_account_summary),
    ) == (None, DENIED, DENIED)
    assert (
        error_of(client({**keys, "SessionToken": keys["SessionToken"][1:]}).list_users) == INVALID
    )
    assert iam.get_role(RoleName="ops")["Role"]["RoleLastUsed"]["Region"] == "us-east-1"
    monkeypatch.setattr("iam.wire.signatures.WINDOW", timedelta(1))
    clock(keys["Expiration"])
    assert error_of(session.list_users) == ("ExpiredToken", 403)


def test_roles_are_assumed_across_a_clients_stores_and_no_further(api, iam, outsider):
    sts = client(with_keys(iam, allow("sts:AssumeRole")), "sts")

    def role_of(owner, account):
        store = owner.create("iam/stores/", account_id=account)["id"]
        return add_role(
            client(owner.create(f"iam/stores/{store}/credentials/")), trust(ACCOUNT), allow()
        )

    assert error_of(sts.assume_role, **role_of(api_as(outsider), "999999999999")) == DENIED
    keys = sts.assume_role(**role_of(api, "444455556666"))["Credentials"]
    assert client(keys).create_user(UserName="x")["User"]["Arn"] == arn("user/x", "444455556666")


def test_a_session_token_reaches_iam_only_with_mfa(iam):
    keys = with_keys(iam, allow(Condition={"Bool": {"aws:MultiFactorAuthPresent": "true"}}))
    device = iam.create_virtual_mfa_device(VirtualMFADeviceName="phone")["VirtualMFADevice"]
    phone, (first, second) = (
        {"SerialNumber": device["SerialNumber"]},
        codes(device["Base32StringSeed"].decode()),
    )
    iam.enable_mfa_device(
        UserName="ann", **phone, AuthenticationCode1=first, AuthenticationCode2=second
    )
    sts = client(keys, "sts")
    assert error_of(client(keys).list_users) == DENIED
    assert error_of(client(sts.get_session_token()["Credentials"]).list_users) == INVALID
    assert (
        error_of(sts.get_session_token, **phone, TokenCode=f"{(int(second) + 1) % 10**6:06}")
        == DENIED
    )
    session = client(sts.get_session_token(**phone, TokenCode=second)["Credentials"])
    assert error_of(session.list_users) is None
    iam.delete_access_key(UserName="ann", AccessKeyId=keys["AccessKeyId"])
    assert error_of(session.list_users) == INVALID


@pytest.mark.slow
def test_users_change_their_password_as_the_policy_allows(iam, clock, monkeypatch):
    ann = client(with_keys(iam))
    iam.create_login_profile(UserName="ann", Password="first one")
    change = {"OldPassword": "first one", "NewPassword": "second one"}
    assert error_of(ann.change_password, **change) == DENIED
    iam.update_account_password_policy(
        AllowUsersToChangePassword=True, MaxPasswordAge=1, HardExpiry=True
    )
    assert error_of(ann.change_password, **change) is None
    assert error_of(ann.change_password, **change) == DENIED
    monkeypatch.setattr("iam.wire.signatures.WINDOW", timedelta(9))
    clock(timezone.now() + timedelta(2))
    assert (
        error_of(ann.change_password, OldPassword="second one", NewPassword="third one") == DENIED
    )


def test_a_wrong_encryption_key_is_named(iam, settings):
    settings.ENCRYPTION_KEY = Fernet.generate_key().decode()
    with pytest.raises(ClientError, match="a key that this server does not have"):
        iam.list_users()


def test_what_kms_said_is_not_told_to_a_caller(iam, monkeypatch):
    def refuse(key):
        raise kms.KmsProblem("arn:aws:iam::999999999999:role/server may not decrypt")

    monkeypatch.setattr(kms, "unwrap", refuse)
    with pytest.raises(ClientError, match="ServiceUnavailable") as raised:
        iam.list_users()
    assert "999999999999" not in str(raised.value)


def test_an_administrator_cannot_change_a_reserved_role(iam):
    made = {"Path": "/aws-reserved/", "AssumeRolePolicyDocument": json.dumps(trust())}
    iam.create_role(RoleName="sso", **made)
    ann = client(with_keys(iam, allow()))
    assert error_of(ann.get_role, RoleName="sso") is None
    assert error_of(ann.delete_role, RoleName="sso") == ("UnmodifiableEntity", 400)
    assert error_of(ann.create_role, RoleName="other", **made) == DENIED
