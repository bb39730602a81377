from typing import Any

from django.core.exceptions import ValidationError


class IamError(ValidationError):
    """A refusal under one of AWS's error codes, which is the name of its class."""

    status = 400

    def __init__(self, text: str, field: str = "") -> None:
        message: Any = {field: text} if field else text
        super().__init__(message)
        self.text, self.field = text, field

    @property
    def aws_code(self) -> str:
        return type(self).__name__


class NoSuchEntity(IamError):
    status = 404


class EntityAlreadyExists(IamError):
    status = 409


class LimitExceeded(IamError):
    status = 409


class DeleteConflict(IamError):
    status = 409


class MalformedPolicyDocument(IamError):
    pass


class InvalidInput(IamError):
    pass


class InvalidValue(IamError):
    """A value that does not have the required form."""

    aws_code = "ValidationError"


class UnmodifiableEntity(IamError):
    pass


class PolicyNotAttachable(IamError):
    pass


class PasswordPolicyViolation(IamError):
    pass


class InvalidAuthenticationCode(IamError):
    status = 403


class MalformedCertificate(IamError):
    pass


class DuplicateCertificate(IamError):
    status = 409


class KeyPairMismatch(IamError):
    pass


class InvalidPublicKey(IamError):
    pass


class DuplicateSSHPublicKey(IamError):
    pass
