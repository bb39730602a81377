"""Reads an item's attributes into a model's fields."""

import contextlib
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from common.secrets import encryption
from common.text import storable
from common.validators import validate_moment

_NAMESPACE = uuid.UUID("0f6f1d5e-3a53-4b0e-8a39-7d1f4c0b2e61")


def as_id(value: Any) -> uuid.UUID:
    """An ID that is not a UUID always becomes the same one."""
    try:
        return uuid.UUID(str(value))
    except ValueError:
        return uuid.uuid5(_NAMESPACE, storable(str(value)))


def as_moment(value: Any) -> datetime:
    """From ISO 8601, or from Unix seconds."""
    try:
        if isinstance(value, int | Decimal):
            found = datetime.fromtimestamp(float(value), UTC)
        else:
            found = datetime.fromisoformat(value)
    except (ValueError, TypeError, OverflowError, OSError):
        raise ValidationError(
            f"{str(value)[:50]!r} is neither an ISO time nor Unix seconds."
        ) from None
    validate_moment(found)
    return found if found.tzinfo else found.replace(tzinfo=UTC)


def as_json(value: Any) -> Any:
    match value:
        case Decimal():
            is_whole = value == value.to_integral_value() and value.adjusted() < 40
            return int(value) if is_whole else float(value)
        case dict():
            return {key: as_json(item) for key, item in value.items()}
        case list() | set():
            return [as_json(item) for item in (sorted(value) if isinstance(value, set) else value)]
    return value if isinstance(value, str | int | float | None) else str(value)


def read(field: Any, name: str, value: Any) -> Any:
    try:
        if isinstance(field, models.DateTimeField):
            return as_moment(value)
        if isinstance(field, models.DateField):
            return as_moment(value).date()
        if isinstance(field, models.UUIDField) or field.is_relation:
            return as_id(value)
        if isinstance(field, models.JSONField):
            return as_json(value)
        if isinstance(value, dict | list | set):
            raise ValidationError("It must be one value.")
        if isinstance(field, models.BooleanField) and str(value).lower() in ("true", "false"):
            return str(value).lower() == "true"
        return storable(field.to_python(as_json(value)))
    except ValidationError as error:
        raise ValidationError({name: error}) from None


def decrypted(text: Any) -> str:
    """Empty unless it was encrypted with our key."""
    with contextlib.suppress(encryption.KeyProblem, ValueError, TypeError):
        return encryption.decrypt(text)
    return ""
