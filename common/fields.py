"""Model fields that normalise and validate alike in the admin, the API and commands."""

from typing import TYPE_CHECKING, Any

from django import forms
from django.db import models

from common import validators

if TYPE_CHECKING:
    _CharField = models.CharField[str, str]
else:
    _CharField = models.CharField


class CleanedField(_CharField):
    """Text whose every rule and message comes from one function in `validators`."""

    length = validators.LONGEST_NAME
    required_message: str

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"max_length": self.length, **kwargs})

    def clean_text(self, text: str) -> str:
        raise NotImplementedError

    def clean(self, value: Any, model_instance: models.Model | None) -> str:
        return self.clean_text(self.to_python(value) or "")

    def formfield(self, *args: Any, **kwargs: Any) -> forms.Field | None:
        messages = {"required": self.required_message}
        return super().formfield(**{**kwargs, "max_length": None, "error_messages": messages})


class EmailAddressField(CleanedField):
    required_message = validators.EMAIL_REQUIRED
    clean_text = staticmethod(validators.clean_email)


class DomainField(CleanedField):
    required_message = validators.DOMAIN_REQUIRED
    clean_text = staticmethod(validators.clean_domain)


class AccountIdField(CleanedField):
    length = 12
    required_message = validators.ACCOUNT_ID_REQUIRED
    clean_text = staticmethod(validators.clean_account_id)


class JSONObjectField(models.JSONField):
    """A JSON object of bounded size. Left empty, it is {}."""

    empty_values = [None, "", {}]

    def __init__(self, *args: Any, largest: int = validators.LARGEST_JSON, **kwargs: Any) -> None:
        self.largest = largest
        super().__init__(*args, **{"default": dict, "blank": True, **kwargs})

    def validate(self, value: Any, model_instance: models.Model | None) -> None:
        validators.validate_json_object(value, self.largest)

    def pre_save(self, model_instance: models.Model, add: bool) -> Any:
        if getattr(model_instance, self.attname) in self.empty_values:
            setattr(model_instance, self.attname, {})
        return super().pre_save(model_instance, add)
