"""Reads the keys, passwords, MFA devices and certificates of a real account's users."""

from contextlib import suppress
from typing import Any

from iam import models, pki
from iam.errors import IamError
from iam.sync import details
from iam.sync.details import Entry, moment
from iam.sync.iam_calls import IamCalls
from iam.sync.snapshot import Snapshot, Values


def _add_credential(
    snapshot: Snapshot, model: Any, user: Values, found: Entry, id: str, **more: Any
) -> None:
    created = moment(found.get("CreateDate") or found.get("UploadDate"))
    own = {"aws_id": found[id], "status": found["Status"], "create_date": created}
    snapshot.add(model, user=user["key"], **own, **more)


def read_access_keys(iam: IamCalls, snapshot: Snapshot, user: Values) -> None:
    for key in iam.all("ListAccessKeys", "AccessKeyMetadata", UserName=user["name"]):
        query = {"AccessKeyId": key["AccessKeyId"]}
        used = iam.find("GetAccessKeyLastUsed", "AccessKeyLastUsed", **query)
        if used is not None:
            _add_credential(
                snapshot,
                models.AccessKey,
                user,
                key,
                "AccessKeyId",
                last_used_date=moment(used.get("LastUsedDate")),
                last_used_service=used.get("ServiceName", "").replace("N/A", ""),
                last_used_region=used.get("Region", "").replace("N/A", ""),
            )


def read_login_profile(iam: IamCalls, snapshot: Snapshot, user: Values) -> None:
    if found := iam.find("GetLoginProfile", "LoginProfile", UserName=user["name"]):
        snapshot.add(
            models.LoginProfile,
            user=user["key"],
            create_date=moment(found.get("CreateDate")),
            password_reset_required=found.get("PasswordResetRequired", False),
        )


def _add_mfa_device(snapshot: Snapshot, found: Entry, user: str | None) -> None:
    serial = found["SerialNumber"]
    values = details.named(models.MfaDevice, {"Arn": serial}, "")
    if ":mfa/" not in serial:
        values.update(key=serial.lower(), path="/")
    enabled = moment(found.get("EnableDate")) if user else None
    snapshot.add(models.MfaDevice, **values, user=user, enable_date=enabled)


def read_mfa_devices(iam: IamCalls, snapshot: Snapshot, user: Values) -> None:
    for found in iam.all("ListMFADevices", "MFADevices", UserName=user["name"]):
        _add_mfa_device(snapshot, found, user["key"])


def read_spare_mfa_devices(iam: IamCalls, snapshot: Snapshot) -> None:
    query = {"AssignmentStatus": "Unassigned"}
    for found in iam.all("ListVirtualMFADevices", "VirtualMFADevices", **query):
        _add_mfa_device(snapshot, found, None)


def read_ssh_keys(iam: IamCalls, snapshot: Snapshot, user: Values) -> None:
    for each in iam.all("ListSSHPublicKeys", "SSHPublicKeys", UserName=user["name"]):
        query = {"UserName": user["name"], "SSHPublicKeyId": each["SSHPublicKeyId"]}
        if key := iam.find("GetSSHPublicKey", "SSHPublicKey", **query, Encoding="SSH"):
            more = {"body": key["SSHPublicKeyBody"], "fingerprint": key["Fingerprint"]}
            _add_credential(snapshot, models.SshPublicKey, user, key, "SSHPublicKeyId", **more)


def read_signing_certificates(iam: IamCalls, snapshot: Snapshot, user: Values) -> None:
    for each in iam.all("ListSigningCertificates", "Certificates", UserName=user["name"]):
        more = {"certificate_body": each["CertificateBody"], "expiration": None}
        # AWS may hold an old certificate in a form that we cannot parse.
        with suppress(IamError):
            more["expiration"] = pki.certificate(each["CertificateBody"]).not_valid_after_utc
        _add_credential(snapshot, models.SigningCertificate, user, each, "CertificateId", **more)


def read_service_credentials(iam: IamCalls, snapshot: Snapshot, user: Values) -> None:
    operation, key = "ListServiceSpecificCredentials", "ServiceSpecificCredentials"
    for each in iam.all(operation, key, UserName=user["name"]):
        _add_credential(
            snapshot,
            models.ServiceCredential,
            user,
            each,
            "ServiceSpecificCredentialId",
            service_name=each["ServiceName"],
            service_user_name=each.get("ServiceUserName", ""),
        )


# Each reads one user's share of a part.
BY_PART = {
    "access_keys": read_access_keys,
    "login_profiles": read_login_profile,
    "mfa_devices": read_mfa_devices,
    "ssh_keys": read_ssh_keys,
    "signing_certificates": read_signing_certificates,
    "service_credentials": read_service_credentials,
}
