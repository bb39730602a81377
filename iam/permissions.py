from tenants.catalogue import ADMIN, VIEWER, Entry

BY_MODULE = {
    "iam": [
        Entry("iam.read", VIEWER, "See IAM stores, simulate, and ask who can do what"),
        Entry("iam_credential.read", ADMIN, "See which root credentials an IAM store has"),
        Entry(
            "iam.write",
            ADMIN,
            "Change native IAM stores, and import into mirrors",
            is_dangerous=True,
        ),
    ],
}
