from accounts.admin import accounts, audit, imports, runs

__all__ = ["accounts", "audit", "imports", "runs"]
