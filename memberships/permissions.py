from tenants.catalogue import ADMIN, Entry

BY_MODULE = {
    "servers": [
        Entry("server.read", ADMIN, "List all servers, without their metrics or configuration"),
        Entry("server.write", ADMIN, "Manage the members of every server", is_dangerous=True),
        Entry("cognito_migration.read", ADMIN, "See Cognito migrations and their reports"),
    ],
}
