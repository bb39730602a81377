from memberships.api.cognito import MigrationViewSet
from memberships.api.servers import ServerViewSet

ROUTES = {"servers": ServerViewSet, "cognito-migrations": MigrationViewSet}
