from memberships.admin import cognito, servers

__all__ = ["cognito", "servers"]
