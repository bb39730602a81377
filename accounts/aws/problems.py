"""Turns boto3's errors into messages that say what to fix."""

import re

from botocore import exceptions
from botocore.parsers import ResponseParserError
from django.core.exceptions import ValidationError

_BAD_CREDENTIALS = {
    "InvalidClientTokenId",
    "SignatureDoesNotMatch",
    "IncompleteSignature",
    "AuthFailure",
    "UnrecognizedClientException",
    "InvalidSignatureException",
    "InvalidAccessKeyId",
    "ExpiredToken",
    "ExpiredTokenException",
}
_DENIED = {"AccessDenied", "AccessDeniedException", "UnauthorizedOperation"}
_THROTTLED = {
    "Throttling",
    "ThrottlingException",
    "RequestLimitExceeded",
    "TooManyRequestsException",
}
_KEY_ID = re.compile(r"\bA[KS]IA[A-Z0-9]{12,}")


class AwsProblem(ValidationError):
    """Its `code` is AWS's, if AWS answered."""

    @property
    def is_denial(self) -> bool:
        return self.code in _DENIED


def explain(error: Exception, role_arn: str) -> AwsProblem:
    code = None
    if isinstance(error, exceptions.ClientError):
        code = error.response.get("Error", {}).get("Code")
        message = _explain_answer(error, role_arn)
    elif isinstance(error, exceptions.NoCredentialsError | exceptions.PartialCredentialsError):
        message = (
            "This server has no AWS credentials of its own, so it cannot assume the role. Give it "
            "an instance role or credentials in its environment, or register access keys."
        )
    elif isinstance(error, exceptions.ConnectTimeoutError | exceptions.ReadTimeoutError):
        message = "The call to AWS timed out. Check the server's network and proxy, then try again."
    elif isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError):
        message = "AWS cannot be reached. Check the server's network and proxy, then try again."
    elif isinstance(error, ResponseParserError):
        message = "The reply did not come from AWS. Check the server's proxy and AWS_ENDPOINT_URL."
    else:
        message = f"The call to AWS could not be made: {error}"
    return AwsProblem(_KEY_ID.sub("(an access key)", message)[:1000], code)


def _explain_answer(error: exceptions.ClientError, role_arn: str) -> str:
    answer, operation = error.response.get("Error", {}), error.operation_name
    code = answer.get("Code", "")
    if code in _BAD_CREDENTIALS and operation == "AssumeRole":
        return f"AWS rejects this server's own credentials ({code}). Ask an operator to renew them."
    if code in _BAD_CREDENTIALS and not role_arn:
        return f"AWS rejects the access keys ({code}). Check that they are right and active."
    if code in _DENIED and operation == "AssumeRole":
        return (
            f"The role {role_arn} cannot be assumed. Check that it exists, and that its trust "
            "policy names this server and this client's external ID."
        )
    if code in _DENIED:
        return (
            f"AWS does not allow {operation}. Update the role from the current CloudFormation "
            "template, with server control if you need it, and check your SCPs."
        )
    if code in _THROTTLED:
        return f"AWS is throttling {operation}. Try again later."
    return f"AWS refused {operation} ({code}): {answer.get('Message', '')}"
