from tenants.admin import audit, clients, credentials, people, roles

__all__ = ["audit", "clients", "credentials", "people", "roles"]
