"""The same script over real sockets, against a running server and against moto."""

import pytest

from tests.iam.helpers import ACCOUNT
from tests.iam.wire import script
from tests.iam.wire.conftest import client
from tests.server import UNATTENDED, Server

# Ours, then moto's. Moto forgets a login profile that is updated with no Password. By AWS's API
# reference, that parameter is optional.
DIFFERENCES = {
    "get_login_profile": ("ok", "NoSuchEntity"),
    "create_login_profile": ("EntityAlreadyExists", "ok"),
}


def outcomes(iam):
    return [(name, answer if isinstance(answer, str) else "ok") for name, answer in script.run(iam)]


@pytest.mark.slow
def test_each_step_ends_as_it_does_on_moto_but_for_the_known_differences(tmp_path, aws):
    with Server(tmp_path, **UNATTENDED) as server:
        api = server.api()
        store = api("POST", "iam/stores/", json={"account_id": ACCOUNT, "mode": "native"}).json()
        keys = api("POST", f"iam/stores/{store['id']}/credentials/").json()
        ours = outcomes(client(keys, endpoint=f"{server.url}/aws/"))
    theirs = outcomes(client(keys, endpoint=aws))
    assert {
        name: (own, other)
        for (name, own), (_, other) in zip(ours, theirs, strict=True)
        if other not in (own, "NotImplemented")
    } == DIFFERENCES
