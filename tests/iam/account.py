"""Fills moto's account with one of everything."""

import json

import boto3

from tests.iam.helpers import (
    EXPIRY,
    METADATA,
    allow,
    certificate,
    deny,
    policy,
    private_pem,
    ssh_key,
    trust,
)


def fill_account(calls):
    iam, document = boto3.client("iam"), json.dumps(policy(allow("s3:GetObject")))
    ann, tags = {"UserName": "ann"}, [{"Key": "team", "Value": "web"}]
    own = iam.create_policy(
        PolicyName="Read", PolicyDocument=document, Description="Reads", Tags=tags
    )
    iam.create_user(**ann, Path="/staff/", Tags=tags)
    iam.create_group(GroupName="devs")
    iam.add_user_to_group(**ann, GroupName="devs")
    iam.attach_user_policy(**ann, PolicyArn=own["Policy"]["Arn"])
    iam.put_group_policy(GroupName="devs", PolicyName="own", PolicyDocument=document)
    iam.create_role(
        RoleName="web",
        AssumeRolePolicyDocument=json.dumps(trust()),
        Description="Serves",
        MaxSessionDuration=7200,
    )
    iam.create_instance_profile(InstanceProfileName="spare")
    iam.create_access_key(**ann)
    iam.create_login_profile(**ann, Password="a long password")
    serial = iam.create_virtual_mfa_device(VirtualMFADeviceName="phone")["VirtualMFADevice"]
    iam.enable_mfa_device(
        **ann,
        SerialNumber=serial["SerialNumber"],
        AuthenticationCode1="123456",
        AuthenticationCode2="654321",
    )
    iam.upload_ssh_public_key(**ann, SSHPublicKeyBody=ssh_key())
    iam.upload_signing_certificate(**ann, CertificateBody=certificate())
    iam.create_saml_provider(Name="idp", SAMLMetadataDocument=METADATA)
    iam.create_open_id_connect_provider(Url="https://id.example", ThumbprintList=["a" * 40])
    iam.upload_server_certificate(
        ServerCertificateName="site", CertificateBody=certificate(), PrivateKey=private_pem()
    )
    iam.update_account_password_policy(MinimumPasswordLength=14, RequireSymbols=True)
    iam.create_account_alias(AccountAlias="acme-prod")
    # moto has none of these three.
    credential = {
        "ServiceSpecificCredentialId": "ACCA1",
        "ServiceName": "bedrock.amazonaws.com",
        "Status": "Expired",
        "CreateDate": EXPIRY,
    }
    calls.instead.update(
        ListServiceSpecificCredentials=lambda *_: {"ServiceSpecificCredentials": [credential]},
        ListInstanceProfileTags=lambda *_: {"Tags": tags},
        ListMFADeviceTags=lambda *_: {"Tags": []},
    )
    return iam


def fill_organization():
    """Returns a member account, in a unit whose SCP denies S3."""
    client = boto3.client("organizations")
    client.create_organization(FeatureSet="ALL")
    root = client.list_roots()["Roots"][0]
    if not root["PolicyTypes"]:
        client.enable_policy_type(RootId=root["Id"], PolicyType="SERVICE_CONTROL_POLICY")
    unit = client.create_organizational_unit(ParentId=root["Id"], Name="Sandbox")
    unit_id = unit["OrganizationalUnit"]["Id"]
    made = client.create_account(Email="sandbox@example.com", AccountName="Sandbox")
    member = made["CreateAccountStatus"]["AccountId"]
    client.move_account(AccountId=member, SourceParentId=root["Id"], DestinationParentId=unit_id)
    scp = client.create_policy(
        Name="NoS3",
        Description="",
        Type="SERVICE_CONTROL_POLICY",
        Content=json.dumps(policy(deny("s3:*"))),
    )
    client.attach_policy(PolicyId=scp["Policy"]["PolicySummary"]["Id"], TargetId=unit_id)
    client.enable_policy_type(RootId=root["Id"], PolicyType="RESOURCE_CONTROL_POLICY")
    client.create_policy(
        Name="NoQueues",
        Description="",
        Type="RESOURCE_CONTROL_POLICY",
        Content=json.dumps(policy({**deny("sqs:*"), "Principal": "*"})),
    )
    return member


def fill_identity_center(account_id, region="us-east-1"):
    admin, directory = boto3.client("sso-admin", region), boto3.client("identitystore", region)
    (instance,) = admin.list_instances()["Instances"]
    here, where = (
        {"InstanceArn": instance["InstanceArn"]},
        {"IdentityStoreId": instance["IdentityStoreId"]},
    )
    ann = directory.create_user(
        **where,
        UserName="ann",
        DisplayName="Ann",
        Name={"GivenName": "Ann", "FamilyName": "A"},
        Emails=[{"Value": "Ann@Acme.example", "Primary": True}],
    )["UserId"]
    devs = directory.create_group(**where, DisplayName="devs")["GroupId"]
    directory.create_group_membership(**where, GroupId=devs, MemberId={"UserId": ann})
    made = admin.create_permission_set(**here, Name="Developer")["PermissionSet"]
    admin.provision_permission_set(
        **here, PermissionSetArn=made["PermissionSetArn"], TargetType="ALL_PROVISIONED_ACCOUNTS"
    )
    admin.create_account_assignment(
        **here,
        PermissionSetArn=made["PermissionSetArn"],
        TargetId=account_id,
        TargetType="AWS_ACCOUNT",
        PrincipalType="GROUP",
        PrincipalId=devs,
    )
