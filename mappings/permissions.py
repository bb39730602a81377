from tenants.catalogue import ADMIN, Entry

BY_MODULE = {
    "mappings": [
        Entry("mapping.read", ADMIN, "See and export mappings and uploads"),
        Entry("mapping.write", ADMIN, "Add, edit, delete and upload mappings", is_dangerous=True),
    ],
}
