from tenants.catalogue import ADMIN, MODERATOR, VIEWER, Entry

BY_MODULE = {
    "accounts": [
        Entry("aws_account.read", VIEWER, "See AWS accounts and their syncs"),
        Entry("aws_account.operate", MODERATOR, "Test, sync, enable and disable AWS accounts"),
        Entry(
            "aws_account.write",
            ADMIN,
            "Register, edit, deploy and delete AWS accounts",
            is_dangerous=True,
        ),
        Entry("account_import.read", ADMIN, "See bulk registrations of AWS accounts"),
    ],
}
