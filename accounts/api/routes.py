from accounts.api.accounts import AccountViewSet, SyncRunViewSet
from accounts.api.imports import ImportViewSet

ROUTES = {
    "aws-accounts": AccountViewSet,
    "sync-runs": SyncRunViewSet,
    "account-imports": ImportViewSet,
}
