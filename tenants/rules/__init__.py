from tenants.rules import assignments, clients, estate, people, roles, scoped

__all__ = ["assignments", "clients", "estate", "people", "roles", "scoped"]
