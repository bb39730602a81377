import json
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models

from common.validators import LARGEST_JSON, validate_json
from tenants.models.base import Record, one_of, optional_person
from tenants.models.people import User
from tenants.models.scoped import Scoped, scope_is_consistent, scope_type_field, scoped_access

_SCOPES = ("client", "project", "building", "user")


class ValueType(models.TextChoices):
    STRING = "string"
    NUMBER = "number"
    BOOLEAN = "boolean"
    JSON = "json", "JSON"


_EXPECTED: dict[str, tuple[str, tuple[type, ...]]] = {
    ValueType.NUMBER: ("a number, such as 21.5", (int, float)),
    ValueType.BOOLEAN: ("true or false", (bool,)),
    ValueType.JSON: ("valid JSON", ()),
}


class Setting(Scoped):
    scope_type = scope_type_field(*_SCOPES)
    user = models.ForeignKey(User, models.CASCADE, null=True, related_name="+", editable=False)
    key = models.CharField(
        max_length=200,
        validators=[RegexValidator(r"\A[\w.:/-]+\Z", "Use letters, digits and . _ - : / only.")],
    )
    value = models.TextField(blank=True)
    value_type = models.CharField(
        "type", max_length=10, choices=ValueType, default=ValueType.STRING
    )
    is_overridable = models.BooleanField(
        "overridable", default=True, help_text="If not, this value wins over all beneath it."
    )
    description = models.CharField(max_length=500, blank=True)
    updated_by = optional_person()

    access = scoped_access("setting")

    class Meta:
        ordering = ["key", "created_at"]
        constraints = [
            scope_is_consistent(*_SCOPES),
            one_of("value_type", ValueType),
            models.UniqueConstraint(
                fields=["scope_type", "scope_id", "key"],
                name="setting_is_unique",
                violation_error_message="This key is already set there.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.key} for {self.scope_name}"

    def place_at(self, target: Record) -> None:
        self.user = None
        super().place_at(target)

    def clean(self) -> None:
        if len(self.value) > LARGEST_JSON:
            raise ValidationError({"value": f"The limit is {LARGEST_JSON:,} characters."})
        if self.value_type == ValueType.STRING:
            return
        expected, types = _EXPECTED[self.value_type]
        try:
            value = self.typed_value
            validate_json(value)
            if types and type(value) not in types:
                raise ValueError
        except (ValueError, RecursionError, ValidationError):
            raise ValidationError({"value": f"The value must be {expected}."}) from None

    @property
    def typed_value(self) -> Any:
        if self.value_type == ValueType.STRING:
            return self.value
        return json.loads(
            self.value.lower() if self.value_type == ValueType.BOOLEAN else self.value
        )
