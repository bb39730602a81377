from iam.admin import (
    credentials,
    identities,
    identity_center,
    policies,
    providers,
    readings,
    resources,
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
    "resources",
    "simulator",
    "stores",
]
