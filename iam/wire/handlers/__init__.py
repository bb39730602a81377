from iam.wire.handlers import (
    account,
    credentials,
    identities,
    policies,
    providers,
    simulation,
    sts,
    tags,
)

__all__ = [
    "account",
    "credentials",
    "identities",
    "policies",
    "providers",
    "simulation",
    "sts",
    "tags",
]
