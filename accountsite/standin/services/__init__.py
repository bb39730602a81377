"""The operations that the stand-in answers itself. Importing a module registers its own."""

from accountsite.standin.services import (  # noqa: F401
    account_access,
    assignments,
    cloudtrail,
    iam,
    identitystore,
    organizations,
    regional,
    sso_admin,
    sts,
)

# moto knows nothing of our state in these, so it is never asked.
WITHOUT_MOTO = {
    "account-access",
    "cloudtrail",
    "identitystore",
    "organizations",
    "sso-admin",
    "sts",
}
