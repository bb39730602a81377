from tenants.rules import assignments, clients, domains, estate, people, roles, scoped

__all__ = ["assignments", "clients", "domains", "estate", "people", "roles", "scoped"]
