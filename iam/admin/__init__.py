from iam.admin import credentials, identities, policies, providers, readings, simulator, stores

__all__ = ["credentials", "identities", "policies", "providers", "readings", "simulator", "stores"]
