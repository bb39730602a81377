"""Model fields that normalise and validate alike in the admin, the API and commands."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from django import forms
from django.apps import apps
from django.db import models

from common import hooks, validators
from common.secrets import encryption

if TYPE_CHECKING:
    _CharField = models.CharField[str, str]
else:
    _CharField = models.CharField


class CleanedField(_CharField):
    """Text whose every rule and message comes from one function in `validators`."""

    length = validators.LONGEST_NAME
    required_message = "This field is required."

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


class LevelField(CleanedField):
    length = validators.LONGEST_LEVEL
    clean_text = staticmethod(validators.clean_level)


class GroupNameField(CleanedField):
    required_message = validators.GROUP_REQUIRED
    clean_text = staticmethod(validators.clean_group)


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


class Sealed(str):
    """Ciphertext, as an EncryptedField holds it. Loading a row never needs the key."""

    def reveal(self) -> str:
        return encryption.decrypt(self)


class EncryptedField(models.TextField):
    """Assign plain text. It is encrypted on saving, and read with `.reveal()`."""

    def contribute_to_class(self, cls: type[models.Model], name: str, **kwargs: Any) -> None:  # type: ignore[override]
        super().contribute_to_class(cls, name, **kwargs)
        # Not the copies of the model that migrations make.
        if cls._meta.apps is apps:
            label = f"{cls._meta.verbose_name} {self.verbose_name}s"
            hooks.SECRET_STORES.append(encryption.SecretStore(label, self._values, self._rewrite))

    def from_db_value(self, value: str, *args: Any) -> str:
        return Sealed(value) if value else ""

    def pre_save(self, model_instance: models.Model, add: bool) -> str:
        value = getattr(model_instance, self.attname)
        if value and not isinstance(value, Sealed):
            setattr(model_instance, self.attname, Sealed(encryption.encrypt(value)))
        return getattr(model_instance, self.attname)

    def _filled(self) -> models.QuerySet:
        return self.model._base_manager.exclude(**{self.name: ""})

    def _values(self, limit: int | None = None) -> list[str]:
        return list(self._filled().order_by().values_list(self.name, flat=True)[:limit])

    def _rewrite(self, change: Callable[[str], str]) -> int:
        stored = list(self._filled().values_list("pk", self.name))
        for pk, old in stored:
            # Only if unchanged: someone may have just saved a new secret.
            self._filled().filter(pk=pk, **{self.name: old}).update(**{self.name: change(old)})
        return len(stored)
