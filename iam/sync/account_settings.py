"""Reads a real account's providers, server certificates, password policy, alias and quotas."""

from typing import Any

from iam import models
from iam.quotas import QUOTAS
from iam.sync import details
from iam.sync.details import Entry, moment
from iam.sync.iam_calls import IamCalls, for_each
from iam.sync.snapshot import Snapshot


def _add_provider(snapshot: Snapshot, model: Any, arn: str, found: Entry, **more: Any) -> None:
    name = arn.partition("/")[2]
    own = {"key": name.lower(), "name": name, "arn": arn, "tags": details.tags(found)}
    snapshot.add(model, **own, create_date=moment(found.get("CreateDate")), **more)


def read_saml_providers(iam: IamCalls, snapshot: Snapshot) -> None:
    def read(listed: Entry) -> None:
        found = iam.call("GetSAMLProvider", SAMLProviderArn=listed["Arn"])
        _add_provider(
            snapshot,
            models.SamlProvider,
            listed["Arn"],
            found,
            saml_metadata_document=found.get("SAMLMetadataDocument", ""),
            valid_until=moment(found.get("ValidUntil")),
        )

    for_each(read, iam.all("ListSAMLProviders", "SAMLProviderList"))


def read_oidc_providers(iam: IamCalls, snapshot: Snapshot) -> None:
    def read(listed: Entry) -> None:
        found = iam.call("GetOpenIDConnectProvider", OpenIDConnectProviderArn=listed["Arn"])
        _add_provider(
            snapshot,
            models.OidcProvider,
            listed["Arn"],
            found,
            client_id_list=found.get("ClientIDList", []),
            thumbprint_list=found.get("ThumbprintList", []),
        )

    for_each(read, iam.all("ListOpenIDConnectProviders", "OpenIDConnectProviderList"))


def read_server_certificates(iam: IamCalls, snapshot: Snapshot) -> None:
    def read(listed: Entry) -> None:
        name = listed["ServerCertificateName"]
        reply = iam.call("GetServerCertificate", ServerCertificateName=name)
        found = reply["ServerCertificate"]
        snapshot.add(
            models.ServerCertificate,
            **details.named(models.ServerCertificate, listed, "ServerCertificate"),
            tags=details.tags(found),
            certificate_body=found["CertificateBody"],
            certificate_chain=found.get("CertificateChain", ""),
            expiration=moment(listed.get("Expiration")),
        )

    for_each(read, iam.all("ListServerCertificates", "ServerCertificateMetadataList"))


def read_password_policy(iam: IamCalls, snapshot: Snapshot) -> None:
    if found := iam.find("GetAccountPasswordPolicy", "PasswordPolicy"):
        # AWS leaves out the settings that are off.
        off = models.PasswordPolicy(minimum_password_length=0, allow_users_to_change_password=False)
        values = {
            name: found.get(field, getattr(off, name)) for name, field in off.AWS_NAMES.items()
        }
        snapshot.add(models.PasswordPolicy, **values)


def read_account(iam: IamCalls, snapshot: Snapshot) -> None:
    aliases = iam.all("ListAccountAliases", "AccountAliases")
    snapshot.settings["alias"] = aliases[0] if aliases else ""
    summary = iam.call("GetAccountSummary")["SummaryMap"]
    snapshot.settings["quotas"] = {
        name: value
        for name, quota in QUOTAS.items()
        if (value := summary.get(f"{quota.aws_name}Quota", quota.default)) != quota.default
    }


BY_PART = {
    "saml_providers": read_saml_providers,
    "oidc_providers": read_oidc_providers,
    "password_policy": read_password_policy,
    "server_certificates": read_server_certificates,
    "account": read_account,
}
