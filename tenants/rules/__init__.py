from tenants.rules import assignments, clients, people

__all__ = ["assignments", "clients", "people"]
