import pytest
from botocore.exceptions import ClientError

from accounts.aws.problems import explain
from tests.accounts.helpers import KEYS, ROLE

LACKING = "User: x is not authorized because no identity-based policy allows the action"
SCP = "User: x is not authorized with an explicit deny in a service control policy"


def problem(operation, code, message, **more):
    error = ClientError({"Error": {"Code": code, "Message": message}, **more}, operation)
    return explain(error, ROLE)


@pytest.mark.parametrize("code", ["ValidationException", "AccessDeniedException", "Throttling"])
def test_an_error_carries_aws_s_message_and_reason(code):
    found = problem("ListPermissionSets", code, "Key is 100% off", Reason="KMS_DisabledException")
    assert f"({code}, KMS_DisabledException): Key is 100% off" in found.messages[0]


@pytest.mark.parametrize(
    ("operation", "code", "message", "expected"),
    [
        ("ListQueues", "AccessDenied", LACKING, True),
        ("ListTopics", "AuthorizationError", LACKING, True),
        ("ListQueues", "AccessDenied", SCP, False),
        ("ListQueues", "InternalError", "", False),
        ("ListUsers", "AccessDenied", LACKING, False),
    ],
)
def test_only_a_new_read_that_the_role_lacks_blames_its_age(operation, code, message, expected):
    assert problem(operation, code, message).needs_newer_role is expected


@pytest.mark.parametrize(
    "message",
    [
        "No match.\n\nThe Canonical String for this request was 'x-amz-security-token:SECRET'",
        "No match. Encoded authorization failure message: SECRET",
        f"No match. {'SECRET' * 30}",
        f"No match. {KEYS['access_key_id']}SECRET",
    ],
)
def test_what_aws_quotes_of_the_request_is_left_out(message):
    found = problem("ListUsers", "InvalidSignatureException", message)
    assert ("No match." in found.messages[0], "SECRET" in repr(found)) == (True, False)
