"""Virtual MFA devices."""

import base64
import hmac
import struct
import zlib
from urllib.parse import quote

import qrcode
from allauth.mfa.totp.internal.auth import hotp_value
from django.utils import timezone

from common.fields import Sealed
from iam.errors import InvalidAuthenticationCode, InvalidInput
from iam.models import IamUser, MfaDevice
from iam.rules.base import require_native
from tenants.access.actor import Actor
from tenants.services import records

_PERIOD = 30


def enable(actor: Actor, device: MfaDevice, user: IamUser, first: str, second: str) -> MfaDevice:
    return records.update(actor, device, user=user, codes=(first, second))


def deactivate(actor: Actor, device: MfaDevice) -> MfaDevice:
    return records.update(actor, device, user=None)


def resync(actor: Actor, device: MfaDevice, first: str, second: str) -> None:
    """Codes follow this server's clock, so there is no drift to store."""
    require_native(actor, device.store)
    check_codes(device, first, second)


def check_codes(device: MfaDevice, *codes: str) -> None:
    """They must be consecutive, and the last one within a minute of now."""
    if not device.seed:
        raise InvalidInput("This device was copied from AWS, so its seed is not known here.")
    seed, now = Sealed(device.seed).reveal(), int(timezone.now().timestamp()) // _PERIOD
    given = " ".join(codes).encode()
    for last in range(now - 2, now + 3):
        steps = range(last - len(codes) + 1, last + 1)
        if hmac.compare_digest(
            given, " ".join(f"{hotp_value(seed, s):06}" for s in steps).encode()
        ):
            return
    raise InvalidAuthenticationCode(
        "Authentication code for device is not valid. Give two consecutive, current codes."
    )


def enrolment(device: MfaDevice) -> dict[str, str]:
    """What an authenticator app needs. The image is in base64."""
    label = quote(f"{device.name}@{device.store.account_id}")
    code = qrcode.QRCode(mask_pattern=0)
    code.add_data(f"otpauth://totp/{label}?secret={device.seed}&issuer=Accountsite")
    image = base64.b64encode(_png(code.get_matrix())).decode()
    return {"base32_string_seed": device.seed, "qr_code_png": image}


def _png(matrix: list[list[bool]], scale: int = 5) -> bytes:
    def chunk(kind: bytes, content: bytes) -> bytes:
        return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)

    side = len(matrix) * scale
    lines = (
        b"\0" + b"".join((b"\0" if dark else b"\xff") * scale for dark in row) for row in matrix
    )
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(b"".join(line * scale for line in lines)))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")
