from iam.admin import (
    credentials,
    identities,
    identity_center,
    policies,
    providers,
    readings,
    simulator,
    stores,
)

__all__ = [
    "credentials",
    "identities",
    "identity_center",
    "policies",
    "providers",
    "readings",
    "simulator",
    "stores",
]
