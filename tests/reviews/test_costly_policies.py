import pytest

from tests.iam.helpers import allow, dump, policy, role, trust, upload, user

COSTLY = {"Condition": {"StringNotLike": {"aws:PrincipalArn": ["*a?b*"] * 39_000}}}
HUGE = {"Sid": "x" * 1_000_000}


@pytest.mark.parametrize("more", [COSTLY, HUGE])
@pytest.mark.parametrize("where", ["own", "trust"])
def test_what_cannot_be_evaluated_closes_no_finding(acme, api, where, more):
    def account(own=None, trusts=None):
        ops = role("ops", trust("*", **trusts or {}), inline=policy(allow(**own or {})))
        return dump([user("ann")], roles=[ops])

    def still_open():
        kinds = ["administrator", "role_trusts_anyone"]
        found = [each for kind in kinds for each in api.results("findings/", kind=kind)]
        return {(each["kind"], each["subject"]): each["status"] == "unknown" for each in found}

    upload(acme, account())
    ann, ops, anyone = (
        ("administrator", "user ann"),
        ("administrator", "role ops"),
        ("role_trusts_anyone", "role ops"),
    )
    assert still_open() == {ann: False, ops: False, anyone: False}
    upload(acme, account(own=more) if where == "own" else account(trusts=more))
    assert still_open() == {ann: True, ops: where == "own", anyone: where == "trust"}
    assert any("too costly" in each["reason"] for each in api.get("findings/unknown/").json())
