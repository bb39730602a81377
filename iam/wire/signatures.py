"""Verifies Signature Version 4, in the Authorization header or in a presigned URL."""

import hashlib
import hmac
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self
from urllib.parse import parse_qsl, quote

from django.http import HttpRequest
from django.utils import timezone

from iam.wire.faults import Fault

ALGORITHM = "AWS4-HMAC-SHA256"
WINDOW = timedelta(minutes=15)
_CREDENTIAL = re.compile(
    r"(\w{1,128})/(([0-9]{8})/([\w-]{1,64})/([\w-]{1,64})/aws4_request)", re.ASCII
)
_STAMP = "%Y%m%dT%H%M%SZ"


def _mismatch(text: str) -> Fault:
    return Fault("SignatureDoesNotMatch", 403, text)


def _incomplete(text: str) -> Fault:
    return Fault("IncompleteSignature", 400, text)


@dataclass
class Signature:
    key_id: str
    scope: str
    region: str
    service: str
    stamp: str
    headers: list[str]
    given: str
    session_token: str
    query: list[tuple[str, str]]

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        query = parse_qsl(request.META.get("QUERY_STRING", ""), keep_blank_values=True)
        if header := request.META.get("HTTP_AUTHORIZATION"):
            algorithm, _, rest = header.partition(" ")
            parts = dict(each.strip().partition("=")[::2] for each in rest.split(","))
            parts["Date"] = request.META.get("HTTP_X_AMZ_DATE", "")
            parts["Security-Token"] = request.META.get("HTTP_X_AMZ_SECURITY_TOKEN", "")
        else:
            parts = {name[6:]: value for name, value in query if name.startswith("X-Amz-")}
            if not (algorithm := parts.get("Algorithm", "")):
                raise Fault(
                    "MissingAuthenticationToken", 403, "Request is missing Authentication Token"
                )
        if algorithm != ALGORITHM:
            raise _incomplete(f"Only {ALGORITHM} is supported.")
        for name in ("Credential", "SignedHeaders", "Signature", "Date"):
            if not parts.get(name):
                raise _incomplete(f"Authorization requires the '{name}' parameter.")
        if not (found := _CREDENTIAL.fullmatch(parts["Credential"])):
            raise _incomplete("Credential must be keyid/date/region/service/aws4_request.")
        headers = parts["SignedHeaders"].split(";")
        if "host" not in headers:
            raise _incomplete("'Host' must be a 'SignedHeader' in the AWS Authorization.")
        if not parts["Date"].startswith(found[3]):
            raise _mismatch("Date in Credential scope does not match the date of the request.")
        _check_clock(parts["Date"])
        return cls(
            key_id=found[1],
            scope=found[2],
            region=found[4],
            service=found[5],
            stamp=parts["Date"],
            headers=headers,
            given=parts["Signature"],
            session_token=parts.get("Security-Token", ""),
            query=[each for each in query if each[0] != "X-Amz-Signature"],
        )

    def verify(self, request: HttpRequest, secret: str) -> None:
        pairs = sorted((quote(name, safe=""), quote(value, safe="")) for name, value in self.query)
        canonical = "\n".join(
            [
                request.method or "",
                quote(quote(request.path)),
                "&".join(f"{name}={value}" for name, value in pairs),
                *(
                    f"{name}:{' '.join(request.headers.get(name, '').split())}"
                    for name in self.headers
                ),
                "",
                ";".join(self.headers),
                hashlib.sha256(request.body).hexdigest(),
            ]
        )
        digest = hashlib.sha256(canonical.encode(errors="replace")).hexdigest()
        key = f"AWS4{secret}".encode()
        for part in (*self.scope.split("/"), f"{ALGORITHM}\n{self.stamp}\n{self.scope}\n{digest}"):
            key = hmac.digest(key, part.encode(), "sha256")
        if not hmac.compare_digest(key.hex().encode(), self.given.encode(errors="replace")):
            raise _mismatch(
                "The request signature we calculated does not match the signature you provided. "
                "Check your AWS Secret Access Key and signing method."
            )


def _check_clock(stamp: str) -> None:
    try:
        signed = datetime.strptime(stamp, _STAMP).replace(tzinfo=UTC)
    except ValueError:
        raise _incomplete("Date must be in ISO-8601 'basic format'.") from None
    now = timezone.now()
    if signed < now - WINDOW:
        raise _mismatch(f"Signature expired: {stamp} is now earlier than {now - WINDOW:{_STAMP}}")
    if signed > now + WINDOW:
        raise _mismatch(
            f"Signature not yet current: {stamp} is still later than {now + WINDOW:{_STAMP}}"
        )
