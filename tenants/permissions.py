from tenants.access.catalogue import ADMIN, VIEWER, Entry, declare

declare(
    "tenants",
    Entry("client.read", VIEWER, "See the client's profile"),
    Entry("client.write", ADMIN, "Edit the client's profile", is_dangerous=True),
    Entry("user.read", ADMIN, "See people"),
    Entry("user.write", ADMIN, "Add, edit, disable and delete people", is_dangerous=True),
    Entry("role.read", ADMIN, "See roles and permissions"),
    Entry("role_assignment.read", ADMIN, "See who holds which role"),
    Entry("role_assignment.write", ADMIN, "Give and take away roles", is_dangerous=True),
    Entry("token.read", ADMIN, "See other people's API tokens"),
    Entry("token.write", ADMIN, "Revoke other people's API tokens"),
    Entry("audit_log.read", ADMIN, "Read the audit log"),
)
