"""What IAM allows. `tenants.services.records` applies these to every write, from anywhere."""

from iam.rules import credentials, identities, policies, providers, stores

__all__ = ["credentials", "identities", "policies", "providers", "stores"]
