"""The errors that only the protocol has."""

from xml.sax.saxutils import escape

from django.http import HttpResponse

from iam.errors import IamError

_CODES = {429: "Throttling", 500: "ServiceFailure", 503: "ServiceUnavailable"}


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


def response_outside_the_view(status: int, detail: str) -> HttpResponse:
    """For a call that the middleware turns away, or that fails unexpectedly."""
    error = f"<Code>{_CODES.get(status, 'InvalidInput')}</Code><Message>{escape(detail)}</Message>"
    body = f"<ErrorResponse><Error>{error}</Error></ErrorResponse>"
    return HttpResponse(body, "text/xml", status)
