import json

import pytest
from botocore.exceptions import ClientError

from iam.evaluator.limits import MOST_CHARACTERS
from iam.models import IamRole, InlinePolicy
from tests.iam.helpers import allow, arn, deny, policy, trust
from tests.iam.test_bounds import LONG, SLOW, like
from tests.iam.wire.conftest import client, error_of

REFUSED = ("InvalidInput", 400)


def test_a_simulation_is_bounded_as_a_whole(iam):
    one = {
        "PolicyInputList": [json.dumps(like([SLOW] * 40, "s3:prefix"))],
        "ContextEntries": [{"ContextKeyName": "s3:prefix", "ContextKeyValues": LONG[:3]}],
        "ActionNames": ["s3:GetObject"],
    }
    assert error_of(iam.simulate_custom_policy, **one) is None
    with pytest.raises(ClientError, match=r"InvalidInput.*400,000,000 steps"):
        iam.simulate_custom_policy(**one, ResourceArns=[f"arn:aws:s3:::b/{n}" for n in range(9)])
    with pytest.raises(ClientError, match=r"InvalidInput.*1,000,000 characters"):
        iam.get_context_keys_for_custom_policy(
            PolicyInputList=[json.dumps(like("x" * 99_000))] * 11
        )


def test_a_call_that_cannot_be_evaluated_is_refused(iam):
    iam.create_user(UserName="ann")
    iam.create_role(RoleName="r", AssumeRolePolicyDocument=json.dumps(trust(arn("root"))))
    for name in ("all", "other"):
        iam.put_user_policy(
            UserName="ann", PolicyName=name, PolicyDocument=json.dumps(policy(allow()))
        )
    keys = iam.create_access_key(UserName="ann")["AccessKey"]
    assume = {"RoleArn": arn("role/r"), "RoleSessionName": "run"}
    assert error_of(client(keys, "sts").assume_role, **assume) is None

    # As in a copy of a mirror, whose policies were never held to a quota.
    costly = trust(arn("root"), Condition={"StringNotLike": {"sts:ExternalId": [SLOW] * 900}})
    IamRole.objects.filter(name="r").update(assume_role_policy_document=json.dumps(costly))
    assert error_of(client(keys, "sts").assume_role, **assume, ExternalId="a" * 1224) == REFUSED

    assert error_of(client(keys).list_users) is None
    huge = json.dumps(policy(deny(Sid="x" * MOST_CHARACTERS)))
    InlinePolicy.objects.filter(name="other").update(document=huge)
    assert error_of(client(keys).list_users) == REFUSED
