"""One pass over every operation. It runs against our endpoint and against moto."""

import json

from botocore.exceptions import ClientError
from botocore.parsers import ResponseParserError

from tests.iam.helpers import (
    METADATA,
    allow,
    certificate,
    codes,
    policy,
    private_pem,
    ssh_key,
    trust,
)

READ = json.dumps(policy(allow("s3:GetObject", "arn:aws:s3:::a b/100%/*")))
TRUST = json.dumps(trust())
TAGS = [{"Key": "team", "Value": "web é"}]


def run(iam, stop_before_deleting=False):
    """Returns each step's name with its answer, or its error's code."""
    steps = []

    def do(name, **parameters):
        try:
            answer = getattr(iam, name)(**parameters)
            answer.pop("ResponseMetadata")
        except ClientError as error:
            answer = error.response["Error"]["Code"]
        except ResponseParserError:
            answer = "NotImplemented"
        steps.append((name, answer))
        return answer

    def made(answer, *path):
        for key in path:
            answer = answer[key] if isinstance(answer, dict) else "0" * 24
        return answer

    ann, devs, web = {"UserName": "ann"}, {"GroupName": "devs"}, {"RoleName": "web"}
    profile, site = {"InstanceProfileName": "web"}, {"ServerCertificateName": "site"}
    own = {
        "PolicyArn": do(
            "create_policy",
            PolicyName="Read",
            Path="/team/",
            PolicyDocument=READ,
            Description="Reads",
            Tags=TAGS,
        )["Policy"]["Arn"]
    }
    user_arn = do("create_user", UserName="anne", Tags=TAGS)["User"]["Arn"].replace(
        "anne", "staff/ann"
    )
    do("update_user", UserName="anne", NewUserName="ann", NewPath="/staff/")
    do("create_group", GroupName="dev")
    do("update_group", GroupName="dev", NewGroupName="devs")
    do("add_user_to_group", **ann, **devs)
    do("create_role", **web, AssumeRolePolicyDocument=TRUST)
    do("update_role", **web, MaxSessionDuration=7200)
    do("update_role_description", **web, Description="Serves <pages> & more")
    do("update_assume_role_policy", **web, PolicyDocument=TRUST)
    linked = made(
        do("create_service_linked_role", AWSServiceName="autoscaling.amazonaws.com"),
        "Role",
        "RoleName",
    )
    do("create_instance_profile", **profile)
    do("add_role_to_instance_profile", **profile, **web)
    do("create_policy_version", **own, PolicyDocument=READ)
    do("set_default_policy_version", **own, VersionId="v2")
    do("get_policy_version", **own, VersionId="v2")
    holders = {"user": ann, "group": devs, "role": web}
    for kind, holder in holders.items():
        do(f"attach_{kind}_policy", **holder, **own)
        do(f"put_{kind}_policy", **holder, PolicyName="own", PolicyDocument=READ)
        do(f"get_{kind}_policy", **holder, PolicyName="own")
        do(f"list_{kind}_policies", **holder)
        do(f"list_attached_{kind}_policies", **holder)
        if kind != "group":
            do(f"put_{kind}_permissions_boundary", **holder, PermissionsBoundary=own["PolicyArn"])
        do(f"get_{kind}", **holder)
        do(f"list_{kind}s")

    do("update_account_password_policy", MinimumPasswordLength=10, MaxPasswordAge=90)
    do("get_account_password_policy")
    do("create_account_alias", AccountAlias="acme-test")
    do("set_security_token_service_preferences", GlobalEndpointTokenVersion="v2Token")
    do("create_login_profile", **ann, Password="a long password")
    do("update_login_profile", **ann, PasswordResetRequired=True)
    do("get_login_profile", **ann)
    key = do("create_access_key", **ann)["AccessKey"]["AccessKeyId"]
    do("get_access_key_last_used", AccessKeyId=key)
    ssh = do("upload_ssh_public_key", **ann, SSHPublicKeyBody=ssh_key())["SSHPublicKey"][
        "SSHPublicKeyId"
    ]
    do("get_ssh_public_key", **ann, SSHPublicKeyId=ssh, Encoding="PEM")
    signing = do("upload_signing_certificate", **ann, CertificateBody=certificate())["Certificate"][
        "CertificateId"
    ]
    service = do(
        "create_service_specific_credential", **ann, ServiceName="codecommit.amazonaws.com"
    )
    credentials = {
        "access_key": {"AccessKeyId": key},
        "ssh_public_key": {"SSHPublicKeyId": ssh},
        "signing_certificate": {"CertificateId": signing},
        "service_specific_credential": {
            "ServiceSpecificCredentialId": made(
                service, "ServiceSpecificCredential", "ServiceSpecificCredentialId"
            )
        },
    }
    do("reset_service_specific_credential", **ann, **credentials["service_specific_credential"])
    for kind, which in credentials.items():
        do(f"update_{kind}", **ann, **which, Status="Inactive")
        do(f"list_{kind}s", **ann)
    device = do("create_virtual_mfa_device", VirtualMFADeviceName="phone")["VirtualMFADevice"]
    phone = {"SerialNumber": device["SerialNumber"]}
    first, second = codes(device["Base32StringSeed"].decode())
    for name in ("enable_mfa_device", "resync_mfa_device"):
        do(name, **ann, **phone, AuthenticationCode1=first, AuthenticationCode2=second)
    do("get_mfa_device", **phone)

    saml = {
        "SAMLProviderArn": do("create_saml_provider", Name="idp", SAMLMetadataDocument=METADATA)[
            "SAMLProviderArn"
        ]
    }
    do("update_saml_provider", **saml, SAMLMetadataDocument=METADATA)
    created = do(
        "create_open_id_connect_provider",
        Url="https://id.example",
        ClientIDList=["a"],
        ThumbprintList=["a" * 40],
    )
    oidc = {"OpenIDConnectProviderArn": created["OpenIDConnectProviderArn"]}
    do("add_client_id_to_open_id_connect_provider", **oidc, ClientID="b")
    do("remove_client_id_from_open_id_connect_provider", **oidc, ClientID="a")
    do("update_open_id_connect_provider_thumbprint", **oidc, ThumbprintList=["b" * 40])
    do("upload_server_certificate", **site, CertificateBody=certificate(), PrivateKey=private_pem())
    do("update_server_certificate", **site, NewPath="/web/")
    others = {
        "instance_profile": profile,
        "saml_provider": saml,
        "open_id_connect_provider": oidc,
        "server_certificate": site,
        "policy": own,
    }
    for kind, which in {"user": ann, "role": web, "mfa_device": phone, **others}.items():
        do(f"tag_{kind}", **which, Tags=[*TAGS, {"Key": "spare", "Value": ""}])
        do(f"untag_{kind}", **which, TagKeys=["spare"])
        do(f"list_{kind}_tags", **which)
    for kind, which in others.items():
        do(f"get_{kind}", **which)
        do("list_policies", Scope="Local") if kind == "policy" else do(f"list_{kind}s")
    for name, which in {
        "list_account_aliases": {},
        "list_entities_for_policy": own,
        "list_groups_for_user": ann,
        "list_instance_profiles_for_role": web,
        "list_mfa_devices": ann,
        "list_virtual_mfa_devices": {},
        "list_policy_versions": own,
        "list_policies_granting_service_access": {
            "Arn": user_arn,
            "ServiceNamespaces": ["s3", "ec2"],
        },
        "get_account_authorization_details": {
            "Filter": ["User", "Group", "Role", "LocalManagedPolicy"]
        },
        "get_account_summary": {},
        "get_context_keys_for_custom_policy": {"PolicyInputList": [READ]},
        "get_context_keys_for_principal_policy": {"PolicySourceArn": user_arn},
        "simulate_custom_policy": {"PolicyInputList": [READ], "ActionNames": ["s3:GetObject"]},
        "simulate_principal_policy": {"PolicySourceArn": user_arn, "ActionNames": ["s3:GetObject"]},
    }.items():
        do(name, **which)
    for name in (
        "generate_credential_report",
        "generate_credential_report",
        "get_credential_report",
    ):
        do(name)
    if stop_before_deleting:
        return steps

    steps.append(("mistakes", "begin"))
    do("create_user", UserName="ann")
    do("get_user", UserName="absent")
    do("delete_user", **ann)
    do("delete_role", **web)
    do("delete_policy", **own)
    do("delete_policy_version", **own, VersionId="v2")
    do("delete_instance_profile", **profile)
    do("create_policy", PolicyName="Bad", PolicyDocument="{}")
    do("detach_user_policy", **ann, PolicyArn=f"{own['PolicyArn']}x")
    do("create_login_profile", **ann, Password="a long password")
    do("add_role_to_instance_profile", **profile, **web)
    do("change_password", OldPassword="a", NewPassword="b")
    steps.append(("mistakes", "end"))

    do("deactivate_mfa_device", **ann, **phone)
    do("delete_virtual_mfa_device", **phone)
    do("delete_login_profile", **ann)
    do("remove_user_from_group", **ann, **devs)
    do("remove_role_from_instance_profile", **profile, **web)
    for kind, which in credentials.items():
        do(f"delete_{kind}", **ann, **which)
    for kind, holder in holders.items():
        do(f"detach_{kind}_policy", **holder, **own)
        do(f"delete_{kind}_policy", **holder, PolicyName="own")
        if kind != "group":
            do(f"delete_{kind}_permissions_boundary", **holder)
        do(f"delete_{kind}", **holder)
    do("delete_policy_version", **own, VersionId="v1")
    for kind, which in others.items():
        do(f"delete_{kind}", **which)
    task = made(do("delete_service_linked_role", RoleName=linked), "DeletionTaskId")
    do("get_service_linked_role_deletion_status", DeletionTaskId=task)
    do("delete_account_alias", AccountAlias="acme-test")
    do("delete_account_password_policy")
    return steps
