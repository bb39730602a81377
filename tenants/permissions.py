from tenants.catalogue import ADMIN, MODERATOR, VIEWER, Entry

BY_MODULE = {
    "people": [
        Entry("user.read", ADMIN, "See people"),
        Entry(
            "user.write", ADMIN, "Add, invite, edit, disable and delete people", is_dangerous=True
        ),
        Entry("role.read", ADMIN, "See roles and permissions"),
        Entry("role.write", ADMIN, "Create, edit and delete custom roles", is_dangerous=True),
        Entry("role_assignment.read", ADMIN, "See who holds which role"),
        Entry("role_assignment.write", ADMIN, "Give and take away roles", is_dangerous=True),
        Entry("token.read", ADMIN, "See other people's tokens"),
        Entry("token.write", ADMIN, "Revoke other people's tokens"),
        Entry("session.read", ADMIN, "See other people's sessions"),
        Entry("session.write", ADMIN, "End other people's sessions"),
    ],
    "organisation": [
        Entry("client.read", VIEWER, "See the client's profile"),
        Entry("client.write", ADMIN, "Edit the client's profile and MFA policy", is_dangerous=True),
        Entry("module.read", VIEWER, "See the catalogue of modules"),
        Entry("subscription.read", ADMIN, "See subscriptions and entitlements"),
        Entry("subscription.write", ADMIN, "Manage subscriptions"),
        Entry("setting.read", ADMIN, "See and resolve settings"),
        Entry("setting.write", ADMIN, "Change settings"),
        Entry("audit_log.read", ADMIN, "Read and export the audit log"),
    ],
    "estate": [
        Entry("project.read", VIEWER, "See projects"),
        Entry("project.write", ADMIN, "Add, edit and delete projects"),
        Entry("building.read", VIEWER, "See buildings"),
        Entry("building.write", ADMIN, "Add, edit, move and delete buildings"),
        Entry("zone.read", VIEWER, "See zones"),
        Entry("zone.write", MODERATOR, "Add, edit and delete zones"),
        Entry("device.read", VIEWER, "See devices"),
        Entry("device.write", MODERATOR, "Add, edit and delete devices"),
    ],
}
