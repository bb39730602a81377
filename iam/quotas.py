"""The limits of a native store. Each can be set for a store, up to the most that AWS grants."""

from typing import NamedTuple


class Quota(NamedTuple):
    label: str
    default: int
    most: int
    # Its name in GetAccountSummary, without "Quota".
    aws_name: str = ""


QUOTAS = {
    "users": Quota("Users", 5000, 5000, "Users"),
    "groups": Quota("Groups", 300, 500, "Groups"),
    "roles": Quota("Roles", 1000, 10_000, "Roles"),
    "policies": Quota("Customer managed policies", 1500, 10_000, "Policies"),
    "instance_profiles": Quota("Instance profiles", 1000, 10_000, "InstanceProfiles"),
    "server_certificates": Quota("Server certificates", 20, 1000, "ServerCertificates"),
    "saml_providers": Quota("SAML providers", 100, 100),
    "oidc_providers": Quota("OIDC providers", 100, 700),
    "groups_per_user": Quota("Groups per user", 10, 10, "GroupsPerUser"),
    "policies_per_user": Quota("Attached policies per user", 10, 20, "AttachedPoliciesPerUser"),
    "policies_per_group": Quota("Attached policies per group", 10, 10, "AttachedPoliciesPerGroup"),
    "policies_per_role": Quota("Attached policies per role", 10, 25, "AttachedPoliciesPerRole"),
    "versions_per_policy": Quota("Versions per policy", 5, 5, "VersionsPerPolicy"),
    "access_keys_per_user": Quota("Access keys per user", 2, 2, "AccessKeysPerUser"),
    "mfa_devices_per_user": Quota("MFA devices per user", 8, 8),
    "ssh_keys_per_user": Quota("SSH keys per user", 5, 5),
    "signing_certificates_per_user": Quota(
        "Signing certificates per user", 2, 2, "SigningCertificatesPerUser"
    ),
    "credentials_per_service": Quota("Service credentials per user and service", 2, 2),
    "tags": Quota("Tags per resource", 50, 50),
    "policy_size": Quota("Characters in a managed policy", 6144, 6144, "PolicySize"),
    "trust_policy_size": Quota("Characters in a trust policy", 2048, 8192, "AssumeRolePolicySize"),
    "user_policy_size": Quota("Characters of inline policy per user", 2048, 2048, "UserPolicySize"),
    "group_policy_size": Quota(
        "Characters of inline policy per group", 5120, 5120, "GroupPolicySize"
    ),
    "role_policy_size": Quota(
        "Characters of inline policy per role", 10_240, 10_240, "RolePolicySize"
    ),
}
