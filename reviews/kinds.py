"""Every kind of finding, with its usual severity and its remedy."""

from typing import NamedTuple

CRITICAL, HIGH, MEDIUM, LOW = SEVERITIES = ("critical", "high", "medium", "low")


class FindingKind(NamedTuple):
    title: str
    severity: str
    remedy: str


KINDS = {
    "disabled_with_access": FindingKind(
        "Disabled person with access", CRITICAL, "Remove the access in AWS, or enable the person."
    ),
    "overdue_revocation": FindingKind(
        "Overdue revocation",
        CRITICAL,
        "Mend what keeps it from being revoked, or remove the assignment in AWS. It is tried "
        "again until it has gone.",
    ),
    "revoked_access": FindingKind("Revoked access still there", HIGH, "Remove the access in AWS."),
    "unmapped_access": FindingKind(
        "Access with no mapping",
        HIGH,
        "Remove the access. If it is intended, add a mapping.",
    ),
    "expired_mapping": FindingKind(
        "Access after its mapping expired", HIGH, "Remove the access, or extend the mapping."
    ),
    "wrong_level": FindingKind(
        "Level with no mapping", HIGH, "Remove this level. If it is intended, add a mapping for it."
    ),
    "mapping_without_access": FindingKind(
        "Mapping with no access", LOW, "Grant the access in AWS, or delete the mapping."
    ),
    "unregistered_account": FindingKind(
        "Mapping to an unregistered account",
        MEDIUM,
        "Register the account or import its dump. If the ID is wrong, correct the mappings.",
    ),
    "unlinked_user": FindingKind(
        "User linked to nobody",
        MEDIUM,
        "Give it its owner's address, by an email tag or by hand, or mark it as a service account.",
    ),
    "console_without_mfa": FindingKind(
        "Console access without MFA", HIGH, "Have its owner enrol a device, or delete the password."
    ),
    "root_without_mfa": FindingKind(
        "Root without MFA", CRITICAL, "Enrol an MFA device for the root user."
    ),
    "root_access_key": FindingKind("Root access key", CRITICAL, "Delete the key, and use a role."),
    "old_access_key": FindingKind(
        "Old access key", MEDIUM, "Make a new key, switch to it, and delete this one."
    ),
    "unused_access_key": FindingKind(
        "Unused access key", MEDIUM, "Make the key inactive, then delete it."
    ),
    "dormant_password": FindingKind(
        "Dormant password", MEDIUM, "Delete the password, or the user if nobody needs it."
    ),
    "dormant_role": FindingKind(
        "Dormant role", LOW, "Delete the role. If it is kept for emergencies, accept this."
    ),
    "unused_access": FindingKind(
        "Level held and not used",
        LOW,
        "Remove this level, and any mapping that gives it. If it is kept for emergencies, "
        "accept this.",
    ),
    "administrator": FindingKind(
        "Administrator-equivalent",
        HIGH,
        "Narrow its policies. If it is intended, map the person to the administrator's level, "
        "or accept this.",
    ),
    "role_trusts_anyone": FindingKind(
        "Role that trusts anyone", CRITICAL, "Name the accounts or principals that may assume it."
    ),
    "role_trusts_unknown_account": FindingKind(
        "Role that trusts an unknown account",
        HIGH,
        "Register that account if it is yours, accept this for a supplier, or remove the trust.",
    ),
    "resource_is_public": FindingKind(
        "Public resource",
        CRITICAL,
        "Name the accounts or principals in its policy. If it is meant to be public, accept this.",
    ),
    "resource_shared_with_unknown_account": FindingKind(
        "Resource shared with an unknown account",
        HIGH,
        "Register that account if it is yours, accept this for a supplier, or remove it from "
        "the policy.",
    ),
    "expiring_certificate": FindingKind(
        "Expiring certificate", MEDIUM, "Replace it, or delete it."
    ),
}
