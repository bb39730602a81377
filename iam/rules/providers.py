import re
from typing import Any

from iam import identifiers, pki
from iam.errors import InvalidInput, InvalidValue, LimitExceeded
from iam.models import OidcProvider, SamlProvider, ServerCertificate
from iam.rules.base import NamedRules, is_set
from tenants.services.records import Change, rules_for

_URL = re.compile(r"(?=.{9,255}$)https://[A-Za-z0-9.-]+(:[0-9]+)?(/[!-\"$->@-~]*)?")


@rules_for(SamlProvider)
class SamlRules(NamedRules[SamlProvider]):
    def check_name(self, row: SamlProvider) -> None:
        identifiers.check_name(row.name, 128, "._-")

    def complete(self, change: Change[SamlProvider]) -> None:
        super().complete(change)
        if is_set(change, "saml_metadata_document"):
            change.row.valid_until = pki.saml_valid_until(change.row.saml_metadata_document)


@rules_for(OidcProvider)
class OidcRules(NamedRules[OidcProvider]):
    def check_name(self, row: OidcProvider) -> None:
        if not _URL.fullmatch(row.name):
            message = "The URL must begin with https://, have no query, and fit in 255 characters."
            raise InvalidValue(message, "name")
        row.name = row.name.removeprefix("https://")

    def complete(self, change: Change[OidcProvider]) -> None:
        super().complete(change)
        row = change.row
        row.client_id_list = _texts(
            row.client_id_list, "client_id_list", "[ -~]{1,255}", "1 to 255 ASCII characters"
        )
        row.thumbprint_list = _texts(
            row.thumbprint_list, "thumbprint_list", "[0-9a-fA-F]{40}", "40 hexadecimal digits"
        )
        if len(row.client_id_list) > 100:
            message = "Cannot exceed quota for ClientIdsPerOpenIdConnectProvider: 100"
            raise LimitExceeded(message, "client_id_list")
        if len(row.thumbprint_list) > 5:
            raise InvalidInput("A provider has at most 5 thumbprints.", "thumbprint_list")


def _texts(values: Any, field: str, pattern: str, form: str) -> list[str]:
    if not isinstance(values, list) or not all(
        isinstance(value, str) and re.fullmatch(pattern, value) for value in values
    ):
        raise InvalidValue(f"Give a list of texts, each of {form}.", field)
    return list(dict.fromkeys(values))


@rules_for(ServerCertificate)
class ServerCertificateRules(NamedRules[ServerCertificate]):
    """Takes the option `private_key`."""

    id_prefix = "ASCA"

    def complete(self, change: Change[ServerCertificate]) -> None:
        super().complete(change)
        if change.before is None:
            row = change.row
            certificate = pki.certificate(row.certificate_body)
            pki.check_pair(certificate, change.options.get("private_key") or "")
            if row.certificate_chain:
                pki.certificates(row.certificate_chain, "certificate_chain")
            row.expiration = certificate.not_valid_after_utc
