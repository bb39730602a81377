"""Reads certificates, SSH keys and SAML metadata."""

import base64
import hashlib
from datetime import UTC, datetime
from xml.parsers import expat

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from iam.errors import InvalidInput, InvalidPublicKey, KeyPairMismatch, MalformedCertificate

_UNREADABLE = (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion)
LONGEST_METADATA = 10_000_000


def certificates(pem: str, field: str = "certificate_body") -> list[x509.Certificate]:
    if "PRIVATE KEY" in pem:
        raise MalformedCertificate("This holds a private key. Give only certificates here.", field)
    try:
        return x509.load_pem_x509_certificates(pem.encode())
    except _UNREADABLE:
        raise MalformedCertificate("This is not an X.509 certificate in PEM.", field) from None


def certificate(pem: str) -> x509.Certificate:
    if len(pem) > 16_384 or len(found := certificates(pem)) > 1:
        message = "Give one certificate, of at most 16,384 characters."
        raise MalformedCertificate(message, "certificate_body")
    return found[0]


def check_pair(public: x509.Certificate, private_pem: str) -> None:
    try:
        private = serialization.load_pem_private_key(private_pem[:16_384].encode(), None)
        is_pair = private.public_key() == public.public_key()
    except _UNREADABLE:
        message = "This is not an unencrypted private key in PEM."
        raise MalformedCertificate(message, "private_key") from None
    if not is_pair:
        raise KeyPairMismatch("The private key does not match the certificate.", "private_key")


def ssh_key(text: str) -> RSAPublicKey:
    content = text.strip().encode()
    is_pem = content.startswith(b"-----")
    try:
        key = (serialization.load_pem_public_key if is_pem else serialization.load_ssh_public_key)(
            content
        )
    except _UNREADABLE:
        raise InvalidPublicKey("This is not a public key in ssh-rsa or PEM form.", "body") from None
    if not (isinstance(key, RSAPublicKey) and 2048 <= key.key_size <= 16_384):
        raise InvalidPublicKey("IAM takes only RSA keys of 2,048 to 16,384 bits.", "body")
    return key


def encoded(key: RSAPublicKey, as_pem: bool = False) -> str:
    if as_pem:
        return key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    return key.public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH).decode()


def fingerprint(key: RSAPublicKey) -> str:
    """As `ssh-keygen -l -E md5` gives it."""
    blob = base64.b64decode(encoded(key).split()[1])
    return hashlib.md5(blob, usedforsecurity=False).digest().hex(":")


def saml_valid_until(metadata: str) -> datetime | None:
    """The metadata's earliest validUntil or, without one, its last certificate's expiry."""
    field = "saml_metadata_document"
    if len(metadata) > LONGEST_METADATA:
        raise InvalidInput("The metadata is longer than the limit of 10 MB.", field)
    elements: set[str] = set()
    limits: list[str] = []
    keys: list[str] = []
    text: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        elements.add(name.rpartition(":")[2])
        limits.extend(filter(None, [attributes.get("validUntil")]))
        text.clear()

    def end(name: str) -> None:
        if name.endswith("X509Certificate"):
            keys.append("".join(text))

    def refuse_doctype(*_: object) -> None:
        raise InvalidInput("SAML metadata cannot have a DOCTYPE.", field)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, refuse_doctype
    try:
        parser.Parse(metadata.lstrip("\ufeff \r\n\t"), True)
        if "EntityDescriptor" not in elements:
            raise InvalidInput("This is not SAML metadata: it has no EntityDescriptor.", field)
        moments = [datetime.fromisoformat(limit) for limit in limits]
        if moments:
            return min((m if m.tzinfo else m.replace(tzinfo=UTC)).astimezone(UTC) for m in moments)
        found = (x509.load_der_x509_certificate(base64.b64decode(key)) for key in keys)
        return max((each.not_valid_after_utc for each in found), default=None)
    except (expat.ExpatError, OverflowError, *_UNREADABLE) as error:
        raise InvalidInput(f"The metadata cannot be read: {str(error)[:200]}", field) from None
