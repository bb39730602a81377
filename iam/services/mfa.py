"""Virtual MFA devices."""

import base64
import hmac
import io
from urllib.parse import quote

import qrcode
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.hotp import HOTP
from django.utils import timezone
from qrcode.image.pure import PyPNGImage

from common.fields import Sealed
from iam.errors import InvalidAuthenticationCode, InvalidInput
from iam.models import IamUser, MfaDevice
from iam.services.native import require_native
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
    hotp = HOTP(base64.b32decode(Sealed(device.seed).reveal()), 6, SHA1())
    now = int(timezone.now().timestamp()) // _PERIOD
    given = " ".join(codes).encode()
    for last in range(now - 2, now + 3):
        steps = range(last - len(codes) + 1, last + 1)
        if hmac.compare_digest(given, b" ".join(map(hotp.generate, steps))):
            return
    raise InvalidAuthenticationCode(
        "Authentication code for device is not valid. Give two consecutive, current codes."
    )


def enrolment(device: MfaDevice) -> dict[str, str]:
    """What an authenticator app needs. The image is in base64."""
    label = quote(f"{device.name}@{device.store.account_id}")
    code = qrcode.QRCode(box_size=5, mask_pattern=0, image_factory=PyPNGImage)
    code.add_data(f"otpauth://totp/{label}?secret={device.seed}&issuer=Accountsite")
    png = io.BytesIO()
    code.make_image().save(png)
    image = base64.b64encode(png.getvalue()).decode()
    return {"base32_string_seed": device.seed, "qr_code_png": image}
