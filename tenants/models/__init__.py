from tenants.models.audit import AuditLog
from tenants.models.base import Entity, Record
from tenants.models.clients import Client
from tenants.models.credentials import AuthToken
from tenants.models.people import User
from tenants.models.roles import Role, RoleAssignment

__all__ = [
    "AuditLog",
    "AuthToken",
    "Client",
    "Entity",
    "Record",
    "Role",
    "RoleAssignment",
    "User",
]
