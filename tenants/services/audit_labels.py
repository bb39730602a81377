"""What the screens call an audit entry's action, its kind of object and its fields."""

from functools import cache
from typing import Any

from django.apps import apps
from django.utils.text import capfirst

from tenants import hooks
from tenants.models import AuditLog, Record

_NAMES = ("AWS", "Cognito", "DynamoDB", "IAM")
_INITIALS = ("ARN", "ID", "IDs", "IP", "MFA", "OIDC", "SAML", "SSH", "URL")
_WORDS = {each.lower(): each for each in (*_NAMES, *_INITIALS)}
# Only those that their own words do not say well.
_ACTIONS = {
    "access.refused": "Was refused something",
    "role.granted": "Role given",
    "role.revoked": "Role taken away",
    "user.signed_in": "Signed in",
    "user.signed_out": "Signed out",
    "user.sign_in_failed": "Sign-in failed",
    "user.mfa_enabled": "Two-factor sign-in turned on",
    "user.mfa_disabled": "Two-factor sign-in turned off",
    "user.mfa_failed": "Two-factor code refused",
    "user.mfa_reset": "Two-factor sign-in reset",
    "user.password_changed": "Password changed",
    "user.password_reset": "Password reset",
    "user.invitation_accepted": "Invitation accepted",
}
_VERBS = {"created": "added", "updated": "changed", "deleted": "deleted"}
_DETAILS = {
    "scope_id": "Scope",
    "starts_at": "Starts",
    "ends_at": "Ends",
    "expires_at": "Expires",
    "made_at": "Made",
    "mfa": "Two-factor",
    "path": "Address",
}


def in_words(name: str) -> str:
    return " ".join(_WORDS.get(each, each) for each in name.replace(".", "_").split("_"))


def headline(entry: AuditLog) -> str:
    if name := _ACTIONS.get(entry.action) or hooks.ACTION_NAMES.get(entry.action):
        return name
    subject, _, event = entry.action.partition(".")
    verb = event.rpartition("_")[2]
    is_plain = event == verb or subject in hooks.CHANGED_TYPES
    if is_plain and verb in _VERBS and (model := model_changed(entry)):
        return capfirst(f"{model._meta.verbose_name} {_VERBS[verb]}")
    noun = _models()[subject]._meta.verbose_name if subject in _models() else in_words(subject)
    return capfirst(f"{noun} {in_words(event)}".strip())


def credential(entry: AuditLog) -> str:
    """As the entry's own, without a token's ID."""
    return "an API token" if "used_token" in entry.related_entities else entry.credential


def type_label(entity_type: str) -> str:
    model = _models().get(entity_type)
    return capfirst(str(model._meta.verbose_name) if model else in_words(entity_type))


def model_changed(entry: AuditLog) -> type[Record] | None:
    """An entry may be filed under another row, as a membership's is under its server."""
    subject, _, event = entry.action.partition(".")
    names = hooks.CHANGED_TYPES[subject](event) if subject in hooks.CHANGED_TYPES else []
    known = _models()
    return next((known[each] for each in [*names, entry.entity_type] if each in known), None)


def field_label(name: str, field: Any = None) -> str:
    if field is None or name == "scope_id":
        return _DETAILS.get(name) or capfirst(in_words(name))
    return capfirst(" ".join(_WORDS.get(each, each) for each in field.verbose_name.split()))


@cache
def _models() -> dict[str, type[Record]]:
    return {each.type_name(): each for each in apps.get_models() if issubclass(each, Record)}
