"""IAM users and roles, and buckets with policies. A few are wrong on purpose."""

import json
import secrets
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

from moto.iam.models import AccessKeyLastUsed, iam_backends

from accountsite.livedemo import company
from accountsite.livedemo.aws import policies
from accountsite.livedemo.aws.policies import Document
from accountsite.livedemo.company import email, id_of
from accountsite.standin import StandIn

_VENDOR = "222233334444"
_GITHUB = "token.actions.githubusercontent.com"
_GROUPS = {
    "admins": policies.allowing("*"),
    "analysts": policies.ANALYSING,
    "deployers": policies.DEPLOYING,
}


def add_all(standin: StandIn) -> None:
    iam = cache(lambda account: _Iam(standin, account))
    iam("Management").add_user("break-glass", "admins", "ann", idle=60).password(mfa=True)
    iam("Data").add_user("kim", "analysts", "kim", idle=12).key(age=70)
    iam("Data").add_user("luca", "analysts", "luca", idle=3).password(mfa=False)
    iam("Data").add_user("etl", "analysts").key(age=50)
    iam("Payments production").add_user("old-deploy", "deployers", idle=200).key(age=700)

    for account in [*company.PRODUCTION, *company.STAGING]:
        iam(account).add_ci_role(f"repo:example/{account.split()[0].lower()}:ref:refs/heads/main")
    monitoring = policies.document(
        Action="sts:AssumeRole",
        Principal={"AWS": _VENDOR},
        Condition={"StringEquals": {"sts:ExternalId": "example-ltd"}},
    )
    iam("Shop production").add_role("vendor-monitoring", monitoring, policies.READING)
    anyone = policies.document(Action="sts:AssumeRole", Principal={"AWS": "*"})
    iam("Sandbox").add_role("hackathon", anyone, policies.READING, idle=80)

    _add_bucket(standin, "Shop production", "example-shop-images", "*")
    _add_bucket(standin, "Log archive", "example-audit-logs", id_of("Security"))


def _ago(days: int) -> datetime:
    """In UTC with no zone, as moto keeps times."""
    return (datetime.now(UTC) - timedelta(days)).replace(tzinfo=None, microsecond=0)


class _Iam:
    """No call sets when a thing was made or last used, so those dates are put into moto."""

    def __init__(self, standin: StandIn, account: str) -> None:
        self._id = id_of(account)
        self._client = standin.client(self._id, "iam")

    @property
    def _stored(self) -> Any:
        return iam_backends[self._id]["aws"]

    def add_user(self, name: str, group: str, owner: str = "", idle: int = 1) -> "_User":
        tags = {"Tags": [{"Key": "email", "Value": email(owner)}]} if owner else {}
        self._client.create_user(UserName=name, **tags)
        if group not in self._stored.groups:
            self._client.create_group(GroupName=group)
            self._client.put_group_policy(
                GroupName=group, PolicyName=group, PolicyDocument=json.dumps(_GROUPS[group])
            )
        self._client.add_user_to_group(UserName=name, GroupName=group)
        self._stored.users[name].create_date = self._stored.groups[group].create_date = _ago(800)
        return _User(self._client, self._stored.users[name], _ago(idle))

    def add_role(self, name: str, trust: Document, allowed: Document, idle: int = 1) -> None:
        self._client.create_role(RoleName=name, AssumeRolePolicyDocument=json.dumps(trust))
        self._client.put_role_policy(
            RoleName=name, PolicyName=name, PolicyDocument=json.dumps(allowed)
        )
        role = self._stored.get_role(name)
        role.create_date, role.last_used = _ago(300), _ago(idle)
        role.last_used_region = company.REGION

    def add_ci_role(self, subject: str) -> None:
        provider = self._client.create_open_id_connect_provider(
            Url=f"https://{_GITHUB}", ClientIDList=["sts.amazonaws.com"], ThumbprintList=["f" * 40]
        )
        claims = {f"{_GITHUB}:aud": "sts.amazonaws.com", f"{_GITHUB}:sub": subject}
        trust = policies.document(
            Action="sts:AssumeRoleWithWebIdentity",
            Principal={"Federated": provider["OpenIDConnectProviderArn"]},
            Condition={"StringEquals": claims},
        )
        self.add_role("ci-deploy", trust, policies.DEPLOYING)


class _User:
    def __init__(self, client: Any, stored: Any, last_used: datetime) -> None:
        self._client, self._stored, self._last_used = client, stored, last_used

    def key(self, age: int) -> None:
        self._client.create_access_key(UserName=self._stored.name)
        key = self._stored.access_keys[-1]
        key.create_date = _ago(age)
        key.last_used = AccessKeyLastUsed(self._last_used, "s3", company.REGION)

    def password(self, mfa: bool) -> None:
        name = self._stored.name
        self._client.create_login_profile(UserName=name, Password=secrets.token_urlsafe())
        self._stored.password_last_used = self._last_used
        if mfa:
            device = self._client.create_virtual_mfa_device(VirtualMFADeviceName=name)
            self._client.enable_mfa_device(
                UserName=name,
                SerialNumber=device["VirtualMFADevice"]["SerialNumber"],
                AuthenticationCode1="123456",
                AuthenticationCode2="654321",
            )


def _add_bucket(standin: StandIn, account: str, name: str, reader: str) -> None:
    s3 = standin.client(id_of(account), "s3")
    s3.create_bucket(Bucket=name)
    policy = policies.document(
        Action="s3:GetObject", Resource=f"arn:aws:s3:::{name}/*", Principal={"AWS": reader}
    )
    s3.put_bucket_policy(Bucket=name, Policy=json.dumps(policy))
