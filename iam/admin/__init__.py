from iam.admin import credentials, identities, policies, providers, readings, stores

__all__ = ["credentials", "identities", "policies", "providers", "readings", "stores"]
