from django.conf import settings
from django.core.exceptions import ValidationError

from common.hooks import SECRET_STORES
from common.secrets import encryption
from tenants.access.actor import Actor
from tenants.services import audit


def rotate(actor: Actor, retire: bool = False) -> dict[str, int]:
    """Re-encrypt everything under the first key, which is made new if we keep the key file.

    Old keys stay until `retire`: a request may be about to store a secret under one.
    """
    actor.require_operator("Only an operator can rotate keys.")
    if settings.ENCRYPTION_KEY and (retire or "," not in settings.ENCRYPTION_KEY):
        raise ValidationError(
            "The keys are in ENCRYPTION_KEY, so change them there. Set it to NEW,OLD "
            "(--print-key makes a key), restart, run rotate_keys, and then remove the old key."
        )
    # Nothing is changed unless everything can be read.
    encryption.check_keys()
    if not (settings.ENCRYPTION_KEY or retire):
        with encryption.key_file() as keys:
            keys.insert(0, encryption.new_key())
    counts = {store.name: store.rewrite(_encrypted_again) for store in SECRET_STORES}
    if retire:
        with encryption.key_file() as keys:
            del keys[1:]
    audit.record(
        actor, "keys.retired" if retire else "keys.rotated", severity=audit.CRITICAL, counts=counts
    )
    return counts


def _encrypted_again(ciphertext: str) -> str:
    return encryption.encrypt(encryption.decrypt(ciphertext))
