"""Every kind of finding, with its usual severity and its remedy."""

from typing import NamedTuple

CRITICAL, HIGH, MEDIUM, LOW = SEVERITIES = ("critical", "high", "medium", "low")


class Kind(NamedTuple):
    title: str
    severity: str
    remedy: str


KINDS = {
    "disabled_with_access": Kind(
        "Disabled person with access", CRITICAL, "Remove the access in AWS, or enable the person."
    ),
    "revoked_access": Kind("Revoked access still there", HIGH, "Remove the access in AWS."),
    "unmapped_access": Kind(
        "Access with no mapping",
        HIGH,
        "Add a mapping if this is intended. If not, remove the access.",
    ),
    "expired_mapping": Kind(
        "Access after its mapping expired", HIGH, "Remove the access, or extend the mapping."
    ),
    "mapping_without_access": Kind(
        "Mapping with no access", LOW, "Grant the access in AWS, or delete the mapping."
    ),
    "unregistered_account": Kind(
        "Mapping to an unregistered account",
        MEDIUM,
        "Register the account or import its dump. If the ID is wrong, correct the mappings.",
    ),
    "unlinked_user": Kind(
        "User linked to nobody",
        MEDIUM,
        "Give it its owner's address, by an email tag or by hand, or mark it as a service account.",
    ),
    "console_without_mfa": Kind(
        "Console access without MFA", HIGH, "Have its owner enrol a device, or delete the password."
    ),
    "root_without_mfa": Kind(
        "Root without MFA", CRITICAL, "Enrol an MFA device for the root user."
    ),
    "root_access_key": Kind("Root access key", CRITICAL, "Delete the key, and use a role."),
    "old_access_key": Kind(
        "Old access key", MEDIUM, "Make a new key, switch to it, and delete this one."
    ),
    "unused_access_key": Kind(
        "Unused access key", MEDIUM, "Make the key inactive, then delete it."
    ),
    "administrator": Kind(
        "Administrator-equivalent", HIGH, "Narrow its policies, or accept this if it is intended."
    ),
    "role_trusts_anyone": Kind(
        "Role that trusts anyone", CRITICAL, "Name the accounts or principals that may assume it."
    ),
    "role_trusts_unknown_account": Kind(
        "Role that trusts an unknown account",
        HIGH,
        "Register that account if it is yours, accept this for a supplier, or remove the trust.",
    ),
    "expiring_certificate": Kind("Expiring certificate", MEDIUM, "Replace it, or delete it."),
}
