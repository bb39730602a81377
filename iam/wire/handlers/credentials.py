"""Keys, passwords, MFA devices, and the other things that a user signs in with."""

import base64
from typing import Any

from django.utils import timezone

from iam import pki
from iam.errors import InvalidInput, NoSuchEntity
from iam.models import (
    AccessKey,
    IamUser,
    LoginProfile,
    MfaDevice,
    ServiceCredential,
    SigningCertificate,
    SshPublicKey,
)
from iam.services import mfa, passwords
from iam.wire import shapes
from iam.wire.calls import Call, Result, one, operation, operations
from iam.wire.faults import Fault, access_denied

_CREDENTIALS = {
    "AccessKey": AccessKey,
    "SSHPublicKey": SshPublicKey,
    "SigningCertificate": SigningCertificate,
    "ServiceSpecificCredential": ServiceCredential,
}
# For each kind: its ID's parameter, and its list in a response.
_NAMES = {
    AccessKey: ("AccessKeyId", "AccessKeyMetadata"),
    SshPublicKey: ("SSHPublicKeyId", "SSHPublicKeys"),
    SigningCertificate: ("CertificateId", "Certificates"),
    ServiceCredential: ("ServiceSpecificCredentialId", "ServiceSpecificCredentials"),
}


def _credential(call: Call, model: Any) -> Any:
    key = call[_NAMES[model][0]]
    return one(
        model.objects.filter(user=call.find(IamUser), aws_id=key),
        f"{model._meta.verbose_name} with id {key}",
    )


@operations("List{}s", _CREDENTIALS)
def list_credentials(call: Call, model: Any) -> Result:
    rows = model.objects.filter(store=call.store).select_related("user")
    service = call.given.get("ServiceName")
    # A mirror may hold credentials for a service that a native store does not offer.
    if service not in (None, *ServiceCredential.SERVICES) and not rows.filter(service_name=service):
        raise NoSuchEntity(f"The service {service} cannot be found.")
    if call.given.get("AllUsers"):
        if "UserName" in call.given:
            raise InvalidInput("AllUsers cannot be given with UserName.")
    elif call.caller.identity is None and "UserName" not in call.given:
        # Root credentials are Accountsite's, and are managed there.
        rows = rows.none()
    else:
        rows = rows.filter(user=call.find(IamUser))
    rows = rows.filter(**call.fields(service_name="ServiceName"))
    return call.page_of(
        _NAMES[model][1], rows, lambda row: f"{row.create_date} {row.aws_id}", shapes.credential
    )


@operations("Update{}", _CREDENTIALS)
def update_credential(call: Call, model: Any) -> None:
    call.update(_credential(call, model), status=call["Status"])


@operations("Delete{}", _CREDENTIALS)
def delete_credential(call: Call, model: Any) -> None:
    call.delete(_credential(call, model))


@operation("CreateAccessKey")
def create_access_key(call: Call) -> Result:
    return {"AccessKey": shapes.credential(call.create(AccessKey(user=call.find(IamUser))))}


@operation("GetAccessKeyLastUsed")
def get_last_used(call: Call) -> Result:
    key = one(
        AccessKey.objects.filter(store=call.store, aws_id=call["AccessKeyId"]),
        f"Access Key with id {call['AccessKeyId']}",
    )
    used = {
        "LastUsedDate": key.last_used_date,
        "ServiceName": key.last_used_service or "N/A",
        "Region": key.last_used_region or "N/A",
    }
    return {"UserName": key.user.name, "AccessKeyLastUsed": used}


@operation("UploadSSHPublicKey")
def upload_ssh_key(call: Call) -> Result:
    row = call.create(SshPublicKey(user=call.find(IamUser), body=call["SSHPublicKeyBody"]))
    return {"SSHPublicKey": shapes.credential(row)}


@operation("GetSSHPublicKey")
def get_ssh_key(call: Call) -> Result:
    key = _credential(call, SshPublicKey)
    if call["Encoding"] == "PEM":
        key.body = pki.encoded(pki.ssh_key(key.body), as_pem=True)
    return {"SSHPublicKey": shapes.credential(key)}


@operation("UploadSigningCertificate")
def upload_signing_certificate(call: Call) -> Result:
    row = SigningCertificate(user=call.find(IamUser), certificate_body=call["CertificateBody"])
    return {"Certificate": shapes.credential(call.create(row))}


@operation("CreateServiceSpecificCredential")
def create_service_credential(call: Call) -> Result:
    row = ServiceCredential(user=call.find(IamUser), service_name=call["ServiceName"])
    return {"ServiceSpecificCredential": shapes.credential(call.create(row))}


@operation("ResetServiceSpecificCredential")
def reset_service_credential(call: Call) -> Result:
    row = call.update(_credential(call, ServiceCredential), reset=True)
    return {"ServiceSpecificCredential": shapes.credential(row)}


def _login_profile(call: Call) -> LoginProfile:
    user = call.find(IamUser)
    if not (profile := LoginProfile.objects.filter(user=user).first()):
        raise NoSuchEntity(f"Login Profile for User {user} cannot be found.")
    return profile


_PASSWORD = {"password": "Password", "password_reset_required": "PasswordResetRequired"}


@operation("CreateLoginProfile")
def create_login_profile(call: Call) -> Result:
    row = call.create(LoginProfile(user=call.find(IamUser)), **call.fields(**_PASSWORD))
    return {"LoginProfile": shapes.login_profile(row)}


@operation("GetLoginProfile")
def get_login_profile(call: Call) -> Result:
    return {"LoginProfile": shapes.login_profile(_login_profile(call))}


@operation("UpdateLoginProfile")
def update_login_profile(call: Call) -> None:
    call.update(_login_profile(call), **call.fields(**_PASSWORD))


@operation("DeleteLoginProfile")
def delete_login_profile(call: Call) -> None:
    call.delete(_login_profile(call))


@operation("ChangePassword")
def change_password(call: Call) -> None:
    if not isinstance(call.caller.identity, IamUser):
        raise Fault("InvalidUserType", 400, "Only IAM Users can change their own password.")
    profile = _login_profile(call)
    if not passwords.is_current(profile, call["OldPassword"]):
        raise access_denied("The old password was incorrect.")
    policy = passwords.policy_of(profile.store_id)
    if (
        policy.hard_expiry
        and (expiry := passwords.expiry(profile, policy))
        and expiry < timezone.now()
    ):
        raise access_denied("The password has expired, and an administrator must reset it.")
    call.update(profile, password=call["NewPassword"], password_reset_required=False)


@operation("CreateVirtualMFADevice")
def create_mfa_device(call: Call) -> Result:
    device = call.create(
        MfaDevice(), **call.fields(name="VirtualMFADeviceName", path="Path", tags="Tags")
    )
    once = device.shown_once
    secrets = {
        "Base32StringSeed": once["base32_string_seed"].encode(),
        "QRCodePNG": base64.b64decode(once["qr_code_png"]),
    }
    return {
        "VirtualMFADevice": {
            "SerialNumber": device.arn,
            "Tags": shapes.tags(device),
            **secrets,
        }
    }


def _users_device(call: Call) -> MfaDevice:
    devices = MfaDevice.objects.filter(user=call.find(IamUser), arn=call["SerialNumber"])
    return one(devices, f"MFA device {call['SerialNumber']} of this user")


@operation("EnableMFADevice")
def enable_mfa_device(call: Call) -> None:
    codes = call["AuthenticationCode1"], call["AuthenticationCode2"]
    mfa.enable(call.caller.actor, call.find(MfaDevice), call.find(IamUser), *codes)


@operation("ResyncMFADevice")
def resync_mfa_device(call: Call) -> None:
    mfa.resync(
        call.caller.actor,
        _users_device(call),
        call["AuthenticationCode1"],
        call["AuthenticationCode2"],
    )


@operation("DeactivateMFADevice")
def deactivate_mfa_device(call: Call) -> None:
    mfa.deactivate(call.caller.actor, _users_device(call))


@operation("DeleteVirtualMFADevice")
def delete_mfa_device(call: Call) -> None:
    call.delete(call.find(MfaDevice))


@operation("GetMFADevice")
def get_mfa_device(call: Call) -> Result:
    return shapes.mfa_device(
        _users_device(call) if "UserName" in call.given else call.find(MfaDevice)
    )


@operation("ListMFADevices")
def list_mfa_devices(call: Call) -> Result:
    is_root = call.caller.identity is None and "UserName" not in call.given
    devices = MfaDevice.objects.none() if is_root else call.find(IamUser).mfa_devices.all()
    return call.page("MFADevices", devices, shapes.mfa_device)


@operation("ListVirtualMFADevices")
def list_virtual_mfa_devices(call: Call) -> Result:
    devices = MfaDevice.objects.filter(store=call.store, arn__contains=":mfa/").select_related(
        "user"
    )
    if (status := call.given.get("AssignmentStatus", "Any")) != "Any":
        devices = devices.filter(user__isnull=status == "Unassigned")
    return call.page("VirtualMFADevices", devices, shapes.mfa_device)
