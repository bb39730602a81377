import json
from datetime import UTC, datetime
from functools import cache

from allauth.mfa.totp.internal.auth import hotp_value
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from iam import models, pki
from iam.services import imports, mirrors
from iam.sync import identity_center as sso
from iam.sync.snapshot import SSO_MODELS, Snapshot
from tenants.services import records
from tests.people import SYSTEM

ACCOUNT = "111122223333"
ADMIN_ARN = "arn:aws:iam::aws:policy/AdministratorAccess"
EXPIRY = datetime(2040, 1, 2, 3, 4, 5, tzinfo=UTC)
METADATA = (
    '<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" entityID="idp" '
    f'validUntil="2040-01-02T03:04:05Z"><!-- {"x" * 1000} --></md:EntityDescriptor>'
)
REPORT_HEADINGS = (
    "user,arn,user_creation_time,password_enabled,mfa_active,access_key_1_active,"
    "access_key_1_last_rotated,access_key_1_last_used_date"
)


def allow(action="*", resource="*", **more):
    statement = {"Effect": "Allow", "Action": action, "Resource": resource, **more}
    return {name: value for name, value in statement.items() if value is not None}


def deny(action="*", resource="*", **more):
    return allow(action, resource, Effect="Deny", **more)


def policy(*statements):
    return {"Version": "2012-10-17", "Statement": list(statements)}


def trust(principal=None, **more):
    principal = principal or {"Service": "ec2.amazonaws.com"}
    principal = {"AWS": principal} if isinstance(principal, str) else principal
    return policy(allow("sts:AssumeRole", None, Principal=principal, **more))


def arn(resource, account=ACCOUNT):
    return f"arn:aws:iam::{account}:{resource}"


def entry(kind, name, account=ACCOUNT, inline=None, attached=(), boundary=None, **more):
    """A user, group or role, as a dump has it."""
    found = {
        "Arn": arn(f"{kind.lower()}/{name}", account),
        f"{kind}Name": name,
        f"{kind}Id": f"ID{name}".upper(),
        "Path": "/",
        "CreateDate": "2020-01-01T00:00:00Z",
        "AttachedManagedPolicies": [{"PolicyArn": each} for each in attached],
        **more,
    }
    if inline:
        found[f"{kind}PolicyList"] = [{"PolicyName": "own", "PolicyDocument": inline}]
    if boundary:
        found["PermissionsBoundary"] = {"PermissionsBoundaryArn": boundary}
    return found


def user(name, groups=(), **more):
    return entry("User", name, GroupList=list(groups), **more)


def group(name, **more):
    return entry("Group", name, **more)


def role(name, trusts=None, **more):
    return entry("Role", name, AssumeRolePolicyDocument=trusts or trust(), **more)


def managed(name, document, account=ACCOUNT, version="v1"):
    return {
        "Arn": arn(f"policy/{name}", account),
        "PolicyName": name,
        "DefaultVersionId": version,
        "PolicyVersionList": [{"VersionId": version, "Document": document}],
    }


def dump(users=(), groups=(), roles=(), policies=(), **more):
    return {
        "UserDetailList": list(users),
        "GroupDetailList": list(groups),
        "RoleDetailList": list(roles),
        "Policies": list(policies),
        **more,
    }


def as_file(content, name="acme.json"):
    if isinstance(content, dict):
        content = json.dumps(content)
    return ContentFile(content.encode() if isinstance(content, str) else content, name)


def upload(client, *contents):
    job = imports.start(SYSTEM, [as_file(each) for each in contents], client, wait=True)
    assert job.status == "done", job.detail
    return job


def mirror_of(client, *contents):
    return upload(client, *contents).readings.get().store


@cache
def private_key(number):
    return rsa.generate_private_key(65537, 2048)


def private_pem(number=0):
    form, plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    return private_key(number).private_bytes(Encoding.PEM, form, plain).decode()


def ssh_key():
    return pki.encoded(private_key(0).public_key())


@cache
def certificate(expiry=EXPIRY):
    name = x509.Name.from_rfc4514_string("CN=example.com")
    builder = x509.CertificateBuilder(
        name, name, private_key(0).public_key(), 1, datetime(2020, 1, 1, tzinfo=UTC), expiry
    )
    return builder.sign(private_key(0), hashes.SHA256()).public_bytes(Encoding.PEM).decode()


def codes(seed, steps=(-1, 0)):
    now = int(timezone.now().timestamp()) // 30
    return [f"{hotp_value(seed, now + step):06}" for step in steps]


def make(model, **values):
    return records.create(SYSTEM, model(), **values)


def one_of_everything(client, name="sample"):
    store = make(models.Store, client=client, account_id=ACCOUNT, alias=f"{name}-alias")
    named, text = {"store": store, "name": name}, json.dumps(policy(allow("s3:GetObject")))
    tagged = {**named, "tags": {"team": name}}
    return [
        store,
        own := make(models.ManagedPolicy, **tagged, document=text, description=name),
        make(models.PolicyVersion, policy=own, document=text),
        person := make(models.IamUser, **tagged, permission_boundary=own.arn),
        team := make(models.IamGroup, **named),
        worker := make(models.IamRole, **tagged, assume_role_policy_document=json.dumps(trust())),
        make(models.GroupMember, user=person, group=team),
        make(models.Attachment, identity=person, policy_arn=own.arn),
        make(models.InlinePolicy, identity=worker, name=name, document=text),
        make(models.InstanceProfile, **tagged, role=worker),
        make(models.AccessKey, user=person),
        make(models.LoginProfile, user=person, password="a long password"),
        make(models.MfaDevice, **tagged),
        make(models.SshPublicKey, user=person, body=ssh_key()),
        make(models.SigningCertificate, user=person, certificate_body=certificate()),
        make(models.ServiceCredential, user=person, service_name="codecommit"),
        make(models.PasswordPolicy, store=store, max_password_age=90),
        make(models.SamlProvider, **tagged, saml_metadata_document=METADATA),
        make(
            models.OidcProvider, store=store, name=f"https://{name}.example", client_id_list=["a"]
        ),
        make(
            models.ServerCertificate,
            **tagged,
            certificate_body=certificate(),
            private_key=private_pem(),
        ),
    ]


def identity_center(client, people, accounts=(ACCOUNT,), group="devs", name="Developer", direct=()):
    """`people` are user names with their addresses, in one group that has one permission set."""
    snapshot = Snapshot(ACCOUNT, kinds=SSO_MODELS, parts={"identity_center": ""})
    instance = {
        "instance_arn": "arn:aws:sso:::instance/i",
        "identity_store_id": "d-1",
        "region": "eu-west-1",
    }
    snapshot.settings["identity_center"] = instance
    for each, email in people.items():
        sso.add_user(snapshot, {"UserId": each, "UserName": each, "Emails": [{"Value": email}]})
    members = [
        {"MembershipId": f"m-{each}", "MemberId": {"UserId": each}}
        for each in people
        if each not in direct
    ]
    sso.add_group(snapshot, {"GroupId": "g", "DisplayName": group}, members)
    assignments = [
        {"AccountId": account, "PrincipalType": kind, "PrincipalId": principal}
        for account in accounts
        for kind, principal in [("GROUP", "g"), *(("USER", each) for each in direct)]
    ]
    sso.add_permission_set(
        snapshot, {"PermissionSetArn": "arn:aws:sso:::permissionSet/p", "Name": name}, assignments
    )
    with transaction.atomic():
        mirrors.store(SYSTEM, client.pk, snapshot, "Sync")
