"""Serves the organisation, and takes orders on standard input until that is closed."""

import json
import sys
from collections.abc import Callable
from typing import Any

from accountsite.livedemo import company
from accountsite.livedemo.aws import center, identities, servers
from accountsite.standin import StandIn


def main() -> None:
    with StandIn([company.REGION], management=company.id_of("Management")) as standin:
        center.add_accounts(standin)
        identity_center = center.Center(standin)
        identities.add_all(standin)
        servers.add_all(standin)
        standin.fail("cognito-idp", "*", "ResourceNotFoundException", "The demo has no user pool.")
        orders: dict[str, Callable[..., Any]] = {
            "url": lambda: standin.url,
            "deploy_role": standin.deploy_role,
            "assign": identity_center.assign,
            "delete_user": identity_center.delete_user,
        }
        for line in sys.stdin:
            name, arguments = json.loads(line)
            print(json.dumps(orders[name](*arguments)), flush=True)


if __name__ == "__main__":
    main()
