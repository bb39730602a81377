"""What the screens call an audit entry's action, its kind of object and its fields."""

from functools import cache
from typing import Any

from django.apps import apps
from django.utils.text import capfirst

from tenants.models import AuditLog, Record

_WORDS = {
    "arn": "ARN",
    "aws": "AWS",
    "cognito": "Cognito",
    "dynamodb": "DynamoDB",
    "iam": "IAM",
    "id": "ID",
    "ids": "IDs",
    "ip": "IP",
    "mfa": "MFA",
    "oidc": "OIDC",
    "saml": "SAML",
    "ssh": "SSH",
    "url": "URL",
}
# Only those that their own words do not say well.
_ACTIONS = {
    "access.refused": "Was refused something",
    "mapping.uploaded": "Sheet of mappings stored",
    "mapping.removed": "Mappings deleted",
    "role.granted": "Role given",
    "role.revoked": "Role taken away",
    "membership.created": "Member added",
    "membership.updated": "Member's role changed",
    "membership.removed": "Member removed",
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
    "who_can.exported": "Who-can answer exported",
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
    if entry.action in _ACTIONS:
        return _ACTIONS[entry.action]
    subject, _, event = entry.action.partition(".")
    verb = event.rpartition("_")[2]
    is_plain = event == verb or subject == "iam"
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
    if subject == "iam":
        named = event.rpartition("_")[0]
        found = _models().get(f"iam_{named}") or _models().get(named)
    else:
        found = _models().get(subject) if subject == "membership" else None
    return found or _models().get(entry.entity_type)


def field_label(name: str, field: Any = None) -> str:
    if field is None or name == "scope_id":
        return _DETAILS.get(name) or capfirst(in_words(name))
    return capfirst(" ".join(_WORDS.get(each, each) for each in field.verbose_name.split()))


@cache
def _models() -> dict[str, type[Record]]:
    return {each.type_name(): each for each in apps.get_models() if issubclass(each, Record)}
