from tenants.catalogue import ADMIN, Entry

BY_MODULE = {
    "reviews": [
        Entry("review.read", ADMIN, "See findings, campaigns, and everything that a person holds"),
        Entry(
            "review.write",
            ADMIN,
            "Accept findings, link IAM users, and run campaigns",
            is_dangerous=True,
        ),
    ],
}
