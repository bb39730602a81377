from accounts.admin import accounts, imports, runs

__all__ = ["accounts", "imports", "runs"]
