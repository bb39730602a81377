from accounts.services.syncing import step
from common.tasks import register_runner
from memberships.models import CognitoMigration
from memberships.services import discovery, migration

step("servers")(discovery.discover)
register_runner(CognitoMigration, migration.run)
