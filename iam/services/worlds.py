"""Released names, kept for programs that import them. The code is in `account_cache`."""

from iam.services.account_cache import accounts_of
from iam.services.account_cache import role_graph_of as world_of

__all__ = ["accounts_of", "world_of"]
