"""The errors that only the protocol has."""

from iam.errors import IamError


class Fault(IamError):
    def __init__(self, code: str, status: int, text: str) -> None:
        super().__init__(text)
        self._code, self.status = code, status

    @property
    def aws_code(self) -> str:
        return self._code


def invalid_token() -> Fault:
    return Fault(
        "InvalidClientTokenId", 403, "The security token included in the request is invalid."
    )


def access_denied(text: str) -> Fault:
    return Fault("AccessDenied", 403, text)
