"""Console passwords of native stores."""

import hashlib
import hmac
import re
import string
from datetime import datetime, timedelta
from uuid import UUID

from iam.errors import InvalidValue, PasswordPolicyViolation
from iam.models import LoginProfile, PasswordPolicy

MOST_REMEMBERED = 24
_KINDS = {
    "require_uppercase_characters": ("an uppercase letter", string.ascii_uppercase),
    "require_lowercase_characters": ("a lowercase letter", string.ascii_lowercase),
    "require_numbers": ("a number", string.digits),
    "require_symbols": ("a symbol", "!@#$%^&*()_+-=[]{}|'"),
}


def policy_of(store_id: UUID) -> PasswordPolicy:
    return PasswordPolicy.objects.filter(store=store_id).first() or PasswordPolicy()


def accept(profile: LoginProfile, password: str) -> list[str]:
    """Check the password against the policy. Returns the history of hashes, with it first."""
    if not re.fullmatch("[\t\n\r -\xff]{1,128}", password):
        raise InvalidValue("A password has 1 to 128 Latin-1 characters.", "password")
    policy = policy_of(profile.store_id)
    lacks = [
        label
        for rule, (label, characters) in _KINDS.items()
        if getattr(policy, rule) and not set(password) & set(characters)
    ]
    if len(password) < policy.minimum_password_length:
        lacks.insert(0, f"at least {policy.minimum_password_length} characters")
    if lacks:
        message = f"The password policy requires {', '.join(lacks)}."
        raise PasswordPolicyViolation(message, "password")
    hashed = _hash(profile, password)
    if hashed in profile.password_hashes[: policy.password_reuse_prevention]:
        message = (
            f"The password policy forbids the last {policy.password_reuse_prevention} passwords."
        )
        raise PasswordPolicyViolation(message, "password")
    return [hashed, *profile.password_hashes][:MOST_REMEMBERED]


def is_current(profile: LoginProfile, password: str) -> bool:
    hashed = _hash(profile, password)
    return any(hmac.compare_digest(hashed, each) for each in profile.password_hashes[:1])


def expiry(profile: LoginProfile, policy: PasswordPolicy) -> datetime | None:
    changed = profile.password_changed_at or profile.create_date
    if changed and policy.max_password_age:
        return changed + timedelta(days=policy.max_password_age)
    return None


def _hash(profile: LoginProfile, password: str) -> str:
    # One random salt for a profile, so that checking its whole history costs one hash.
    return hashlib.scrypt(password.encode(), salt=profile.pk.bytes, n=1 << 14, r=8, p=5).hex()
