"""Reads a real account's IAM, part by part. A part that fails is unknown, and the rest go on."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.identifiers import partitions
from iam import models, pki
from iam.errors import IamError
from iam.models import IamRole, IamUser, Identity
from iam.quotas import QUOTAS
from iam.sync import details, reports, skipping
from iam.sync.details import Entry, moment
from iam.sync.snapshot import Snapshot, Values

# IAM throttles an account at a few calls a second, so more would only wait.
_AT_ONCE = 4
_REPORT_TRIES, REPORT_SECONDS = 30, 2
_REPORT_NOT_READY = ("ReportInProgress", "ReportNotPresent", "ReportExpired")


class IamReader:
    def __init__(self, aws: Connection) -> None:
        self.aws = aws
        self.snapshot = Snapshot(aws.account.account_id, partitions()[aws.account.region])

    def read(self) -> Snapshot:
        """Everything, unless `snapshot.earlier` says what was read lately: see `skipping`."""
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            report = pool.submit(self._credential_report)
            others = [
                pool.submit(self.attempt, self._saml_providers, "saml_providers"),
                pool.submit(self.attempt, self._oidc_providers, "oidc_providers"),
                pool.submit(self.attempt, self._password_policy, "password_policy"),
            ]
            for part, work in {
                "server_certificates": self._server_certificates,
                "account": self._account,
            }.items():
                if not skipping.read_at(self.snapshot, part):
                    others.append(pool.submit(self.attempt, work, part))
            self._identities()
            for each in others:
                each.result()
        self.attempt(lambda: self._add_report(report.result()), "credential_report")
        parts = self.snapshot.parts
        self.snapshot.parts = {part: parts[part] for part in models.PARTS if part in parts}
        return self.snapshot

    def _identities(self) -> None:
        self.attempt(self._authorization_details, *details.LISTS.values())
        self.attempt(self._instance_profiles, "instance_profiles")
        for part, work in {
            "access_keys": self._access_keys,
            "login_profiles": self._login_profile,
            "mfa_devices": self._mfa_devices,
            "ssh_keys": self._ssh_keys,
            "signing_certificates": self._signing_certificates,
            "service_credentials": self._service_credentials,
        }.items():
            self.attempt(partial(self._for_users, work, part), part)
        if not self.snapshot.parts["mfa_devices"]:
            self.attempt(self._spare_mfa_devices, "mfa_devices")
        self.attempt(self._details, "details")

    def attempt(self, work: Callable[[], object], *parts: str) -> None:
        try:
            work()
            # A part that was read only for what is new stays as it is stored.
            whole = [part for part in parts if not skipping.read_at(self.snapshot, part)]
            self.snapshot.parts.update(dict.fromkeys(whole, ""))
        except AwsProblem as problem:
            self.snapshot.parts.update(dict.fromkeys(parts, problem.messages[0]))

    def _call(self, name: str, **query: Any) -> Entry:
        with self.aws.to("iam") as iam:
            return getattr(iam, name)(**query)

    def _list(self, name: str, key: str, **query: Any) -> list[Entry]:
        page = self._call(name, **query)
        found = list(page.get(key, []))
        while page.get("IsTruncated") and page.get("Marker"):
            page = self._call(name, **query, Marker=page["Marker"])
            found += page.get(key, [])
        return found

    def _each(self, work: Callable[[Any], object], listed: Iterable[Any]) -> list[Any]:
        """Returns those that were deleted after they were listed."""

        def is_gone(item: Any) -> bool:
            try:
                work(item)
            except AwsProblem as problem:
                if problem.code != "NoSuchEntity":
                    raise
                return True
            return False

        listed = list(listed)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            return [
                item for item, gone in zip(listed, pool.map(is_gone, listed), strict=True) if gone
            ]

    def _for_users(self, work: Callable[[Values], None], part: str) -> None:
        if self.snapshot.parts["users"]:
            raise AwsProblem(self.snapshot.parts["users"])
        users = skipping.unread(self.snapshot, part, self.snapshot.of_kind("user").values())
        for user in self._each(work, users):
            del self.snapshot.rows[Identity][user["key"]]

    def _authorization_details(self) -> None:
        if not skipping.applies(self.snapshot):
            self._read_in_bulk()
            return
        # AWS's own policies come with every version, and some have about 190.
        self._read_in_bulk(Filter=["User", "Group", "Role", "LocalManagedPolicy"])
        if skipping.uses_another_aws_policy(self.snapshot):
            self._read_in_bulk(Filter=["AWSManagedPolicy"])

    def _read_in_bulk(self, **query: list[str]) -> None:
        with self.aws.to("iam") as iam:
            paginator = iam.get_paginator("get_account_authorization_details")
            versions: dict[str, list[Entry]] = {}
            for page in paginator.paginate(**query, PaginationConfig={"PageSize": 1000}):
                # A policy's versions may go on over a page's end.
                for policy in page.get("Policies", []):
                    earlier = versions.setdefault(policy["Arn"], [])
                    earlier += policy.get("PolicyVersionList", [])
                    policy["PolicyVersionList"] = earlier
                for field, part in details.LISTS.items():
                    for entry in page.get(field, []):
                        details.ADD[part](self.snapshot, entry)

    def _details(self) -> None:
        """What the bulk call and the lists leave out."""
        rows = self.snapshot.rows
        unread = partial(skipping.unread, self.snapshot, "details")
        if self.snapshot.parts["users"]:
            raise AwsProblem(self.snapshot.parts["users"])
        if self.snapshot.of_kind("user"):
            for each in self._list("list_users", "Users", MaxItems=1000):
                if user := rows[Identity].get(IamUser.key_for(each["UserName"])):
                    user["password_last_used"] = moment(each.get("PasswordLastUsed"))
        if unread(self.snapshot.of_kind("role").values()):
            for each in self._list("list_roles", "Roles", MaxItems=1000):
                if role := rows[Identity].get(IamRole.key_for(each["RoleName"])):
                    role["description"] = each.get("Description", "")
                    role["max_session_duration"] = each.get("MaxSessionDuration")

        def policy(row: Values) -> None:
            found = self._call("get_policy", PolicyArn=row["arn"])["Policy"]
            row.update(description=found.get("Description", ""), tags=details.tags(found))

        def tag(row: Values, call: str, **query: str) -> None:
            row["tags"] = details.tags({"Tags": self._list(call, "Tags", **query)})

        own = [
            row for row in rows[models.ManagedPolicy].values() if row["key"] != row["arn"].lower()
        ]
        for gone in self._each(policy, unread(own)):
            del rows[models.ManagedPolicy][gone["key"]]
        self._each(
            lambda row: tag(row, "list_instance_profile_tags", InstanceProfileName=row["name"]),
            unread(rows[models.InstanceProfile].values()),
        )
        self._each(
            lambda row: tag(row, "list_mfa_device_tags", SerialNumber=row["arn"]),
            unread(row for row in rows[models.MfaDevice].values() if ":mfa/" in row["arn"]),
        )

    def _instance_profiles(self) -> None:
        for each in self._list("list_instance_profiles", "InstanceProfiles", MaxItems=1000):
            details.add_profile(self.snapshot, each)

    def _add_credential(self, model: Any, user: Values, found: Entry, id: str, **more: Any) -> None:
        created = moment(found.get("CreateDate") or found.get("UploadDate"))
        own = {"aws_id": found[id], "status": found["Status"], "create_date": created}
        self.snapshot.add(model, user=user["key"], **own, **more)

    def _detail(self, call: str, key: str, **query: Any) -> Entry | None:
        """The answer to one call, or None if the entity does not exist or has just been deleted."""
        try:
            return self._call(call, **query)[key]
        except AwsProblem as problem:
            if problem.code != "NoSuchEntity":
                raise
            return None

    def _access_keys(self, user: Values) -> None:
        for key in self._list("list_access_keys", "AccessKeyMetadata", UserName=user["name"]):
            query = {"AccessKeyId": key["AccessKeyId"]}
            used = self._detail("get_access_key_last_used", "AccessKeyLastUsed", **query)
            if used is not None:
                self._add_credential(
                    models.AccessKey,
                    user,
                    key,
                    "AccessKeyId",
                    last_used_date=moment(used.get("LastUsedDate")),
                    last_used_service=used.get("ServiceName", "").replace("N/A", ""),
                    last_used_region=used.get("Region", "").replace("N/A", ""),
                )

    def _login_profile(self, user: Values) -> None:
        if found := self._detail("get_login_profile", "LoginProfile", UserName=user["name"]):
            self.snapshot.add(
                models.LoginProfile,
                user=user["key"],
                create_date=moment(found.get("CreateDate")),
                password_reset_required=found.get("PasswordResetRequired", False),
            )

    def _add_mfa_device(self, found: Entry, user: str | None) -> None:
        serial = found["SerialNumber"]
        values = details.named(models.MfaDevice, {"Arn": serial}, "")
        if ":mfa/" not in serial:
            values.update(key=serial.lower(), path="/")
        enabled = moment(found.get("EnableDate")) if user else None
        self.snapshot.add(models.MfaDevice, **values, user=user, enable_date=enabled)

    def _mfa_devices(self, user: Values) -> None:
        for found in self._list("list_mfa_devices", "MFADevices", UserName=user["name"]):
            self._add_mfa_device(found, user["key"])

    def _spare_mfa_devices(self) -> None:
        query = {"AssignmentStatus": "Unassigned"}
        for found in self._list("list_virtual_mfa_devices", "VirtualMFADevices", **query):
            self._add_mfa_device(found, None)

    def _ssh_keys(self, user: Values) -> None:
        for each in self._list("list_ssh_public_keys", "SSHPublicKeys", UserName=user["name"]):
            query = {"UserName": user["name"], "SSHPublicKeyId": each["SSHPublicKeyId"]}
            if key := self._detail("get_ssh_public_key", "SSHPublicKey", **query, Encoding="SSH"):
                more = {"body": key["SSHPublicKeyBody"], "fingerprint": key["Fingerprint"]}
                self._add_credential(models.SshPublicKey, user, key, "SSHPublicKeyId", **more)

    def _signing_certificates(self, user: Values) -> None:
        for each in self._list("list_signing_certificates", "Certificates", UserName=user["name"]):
            more = {"certificate_body": each["CertificateBody"], "expiration": None}
            # AWS may hold an old certificate in a form that we cannot parse.
            with suppress(IamError):
                more["expiration"] = pki.certificate(each["CertificateBody"]).not_valid_after_utc
            self._add_credential(models.SigningCertificate, user, each, "CertificateId", **more)

    def _service_credentials(self, user: Values) -> None:
        call, key = "list_service_specific_credentials", "ServiceSpecificCredentials"
        for each in self._list(call, key, UserName=user["name"]):
            self._add_credential(
                models.ServiceCredential,
                user,
                each,
                "ServiceSpecificCredentialId",
                service_name=each["ServiceName"],
                service_user_name=each.get("ServiceUserName", ""),
            )

    def _add_provider(self, model: Any, arn: str, found: Entry, **more: Any) -> None:
        name = arn.partition("/")[2]
        own = {"key": name.lower(), "name": name, "arn": arn, "tags": details.tags(found)}
        self.snapshot.add(model, **own, create_date=moment(found.get("CreateDate")), **more)

    def _saml_providers(self) -> None:
        def read(listed: Entry) -> None:
            found = self._call("get_saml_provider", SAMLProviderArn=listed["Arn"])
            self._add_provider(
                models.SamlProvider,
                listed["Arn"],
                found,
                saml_metadata_document=found.get("SAMLMetadataDocument", ""),
                valid_until=moment(found.get("ValidUntil")),
            )

        self._each(read, self._list("list_saml_providers", "SAMLProviderList"))

    def _oidc_providers(self) -> None:
        def read(listed: Entry) -> None:
            found = self._call(
                "get_open_id_connect_provider", OpenIDConnectProviderArn=listed["Arn"]
            )
            self._add_provider(
                models.OidcProvider,
                listed["Arn"],
                found,
                client_id_list=found.get("ClientIDList", []),
                thumbprint_list=found.get("ThumbprintList", []),
            )

        self._each(read, self._list("list_open_id_connect_providers", "OpenIDConnectProviderList"))

    def _server_certificates(self) -> None:
        def read(listed: Entry) -> None:
            name = listed["ServerCertificateName"]
            found = self._call("get_server_certificate", ServerCertificateName=name)[
                "ServerCertificate"
            ]
            self.snapshot.add(
                models.ServerCertificate,
                **details.named(models.ServerCertificate, listed, "ServerCertificate"),
                tags=details.tags(found),
                certificate_body=found["CertificateBody"],
                certificate_chain=found.get("CertificateChain", ""),
                expiration=moment(listed.get("Expiration")),
            )

        self._each(read, self._list("list_server_certificates", "ServerCertificateMetadataList"))

    def _password_policy(self) -> None:
        if found := self._detail("get_account_password_policy", "PasswordPolicy"):
            values = {
                name: found.get(field, 0) for name, field in models.PasswordPolicy.AWS_NAMES.items()
            }
            self.snapshot.add(models.PasswordPolicy, **values)

    def _account(self) -> None:
        aliases = self._list("list_account_aliases", "AccountAliases")
        self.snapshot.settings["alias"] = aliases[0] if aliases else ""
        summary = self._call("get_account_summary")["SummaryMap"]
        self.snapshot.settings["quotas"] = {
            name: value
            for name, quota in QUOTAS.items()
            if (value := summary.get(f"{quota.aws_name}Quota", quota.default)) != quota.default
        }

    def _credential_report(self) -> str:
        for _ in range(_REPORT_TRIES):
            try:
                self._call("generate_credential_report")
                return self._call("get_credential_report")["Content"].decode()
            except AwsProblem as problem:
                if problem.code not in _REPORT_NOT_READY:
                    raise
                last = problem.messages[0]
                time.sleep(REPORT_SECONDS)
        raise AwsProblem(f"AWS did not finish the credential report in time. {last}")

    def _add_report(self, content: str) -> None:
        try:
            for _, line in reports.lines(content) or ():
                reports.add(self.snapshot, line, may_add_user=False)
        except ValueError as error:
            raise AwsProblem(f"The credential report cannot be read: {error}.") from None
