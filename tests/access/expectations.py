"""Who may use each model and each route. A new one fails the suite until it is listed here."""

from typing import NamedTuple

ANYONE = {"anonymous", "viewer", "moderator", "admin"}
VIEWER = {"viewer", "moderator", "admin"}
MODERATOR = {"moderator", "admin"}
ADMIN = {"admin"}
# Only an operator, or no one at all.
NOBODY = set()


class Who(NamedTuple):
    read: set
    add: set
    change: set
    delete: set
    # Who may open the list, if that is more than may read the sample row.
    lists: set | None = None
    # Whether the sample row belongs to no client.
    is_global: bool = False


def who(read, write=NOBODY, **exceptions):
    return Who(**{"read": read, "add": write, "change": write, "delete": write, **exceptions})


# These cover each model's stock admin pages and its list and detail routes in the API.
MODELS = {
    "mappings.UserMapping": who(ADMIN, ADMIN),
    "mappings.MappingUpload": who(ADMIN, add=ADMIN, change=ADMIN),
    "accounts.AwsAccount": who(VIEWER, ADMIN),
    "accounts.SyncRun": who(VIEWER),
    "accounts.AccountImport": who(ADMIN, add=ADMIN, change=ADMIN),
    "accounts.ExternalId": who(NOBODY),
    # Each person in the test has the same role on the sample server as on its client.
    "memberships.Server": who(VIEWER),
    "memberships.Membership": who(NOBODY),
    "memberships.MigratedMember": who(NOBODY),
    "memberships.CognitoMigration": who(ADMIN, add=ADMIN),
    "tenants.Client": who(VIEWER, change=ADMIN),
    "tenants.User": who(ADMIN, ADMIN),
    "tenants.Role": who(ADMIN, ADMIN),
    "tenants.Permission": who(ADMIN, is_global=True),
    "tenants.LoginSession": who(ADMIN, lists=VIEWER),
    "tenants.Project": who(VIEWER, ADMIN),
    "tenants.Building": who(VIEWER, ADMIN),
    "tenants.Zone": who(VIEWER, MODERATOR),
    "tenants.Device": who(VIEWER, MODERATOR),
    "tenants.Module": who(VIEWER, is_global=True),
    "tenants.Subscription": who(ADMIN, ADMIN),
    "tenants.Setting": who(ADMIN, ADMIN),
    "tenants.RoleAssignment": who(ADMIN, ADMIN),
    "tenants.AuthToken": who(ADMIN, lists=VIEWER),
    "tenants.AuditLog": who(ADMIN),
}

# Every other route, and any method in which a stock route differs from its model.
ROUTES = {
    "root": {"GET": ANYONE},
    "healthz": {"GET": ANYONE},
    "home": {"GET": VIEWER},
    "setup": {"GET": NOBODY, "POST": NOBODY},
    "account_login": {"GET": ANYONE},
    "account_logout": {"GET": VIEWER},
    "account_inactive": {"GET": ANYONE},
    "account_change_password": {"GET": VIEWER, "POST": VIEWER},
    "account_reauthenticate": {"GET": VIEWER},
    "account_set_password": {"GET": ANYONE},
    "account_reset_password": {"GET": ANYONE, "POST": ANYONE},
    "account_reset_password_done": {"GET": ANYONE},
    "account_reset_password_from_key": {"GET": ANYONE},
    "account_reset_password_from_key_done": {"GET": ANYONE},
    "invitation": {"GET": NOBODY, "POST": NOBODY},
    "openid_connect_login": {"POST": NOBODY},
    "openid_connect_callback": {"GET": NOBODY},
    "mfa_index": {"GET": VIEWER},
    "mfa_authenticate": {"GET": VIEWER},
    "mfa_reauthenticate": {"GET": VIEWER},
    "mfa_activate_totp": {"GET": VIEWER},
    "mfa_deactivate_totp": {"GET": NOBODY},
    "mfa_view_recovery_codes": {"GET": NOBODY},
    "mfa_generate_recovery_codes": {"GET": VIEWER},
    "mfa_download_recovery_codes": {"GET": NOBODY},
    "admin:index": {"GET": VIEWER},
    "admin:login": {"GET": NOBODY},
    "admin:logout": {"GET": ANYONE},
    "admin:app_list": {"GET": VIEWER},
    "admin:jsi18n": {"GET": VIEWER},
    "admin:mappings_usermapping_export_csv": {"GET": ADMIN},
    "admin:mappings_usermapping_export_xlsx": {"GET": ADMIN},
    "admin:mappings_usermapping_template": {"GET": ADMIN},
    "admin:mappings_usermapping_restore": {"GET": ADMIN, "POST": ADMIN},
    "admin:mappings_mappingupload_confirm": {"POST": ADMIN},
    "admin:mappings_mappingupload_restore_zeros": {"POST": ADMIN},
    "admin:mappings_mappingupload_undo": {"GET": ADMIN, "POST": ADMIN},
    "admin:mappings_mappingupload_original": {"GET": ADMIN},
    "admin:mappings_mappingupload_report": {"GET": ADMIN},
    "admin:mappings_mappingupload_removals": {"GET": ADMIN},
    "admin:tenants_authtoken_issue": {"GET": VIEWER, "POST": VIEWER},
    "admin:tenants_authtoken_revoke": {"GET": ADMIN, "POST": ADMIN},
    "admin:tenants_loginsession_revoke": {"GET": ADMIN, "POST": ADMIN},
    "admin:tenants_user_invite": {"GET": ADMIN, "POST": ADMIN},
    "admin:tenants_user_reset_mfa": {"GET": ADMIN, "POST": ADMIN},
    "admin:tenants_user_why": {"GET": ADMIN},
    "admin:tenants_setting_resolve": {"GET": ADMIN},
    "admin:tenants_auditlog_export_csv": {"GET": ADMIN},
    "admin:tenants_auditlog_export_jsonl": {"GET": ADMIN},
    "admin:accounts_awsaccount_setup": {"GET": ADMIN},
    "admin:accounts_awsaccount_role_template": {"GET": ADMIN},
    "admin:accounts_awsaccount_test_connection": {"POST": MODERATOR},
    "admin:accounts_awsaccount_deploy": {"POST": ADMIN},
    "admin:accounts_awsaccount_sync": {"POST": MODERATOR},
    "admin:accounts_awsaccount_enable": {"POST": MODERATOR},
    "admin:accounts_awsaccount_disable": {"POST": MODERATOR},
    "admin:accounts_accountimport_confirm": {"POST": ADMIN},
    "admin:accounts_accountimport_restore_zeros": {"POST": ADMIN},
    "api:aws-accounts-role-template": {"GET": ADMIN},
    "api:aws-accounts-test-connection": {"POST": MODERATOR},
    "api:aws-accounts-deploy": {"POST": ADMIN},
    "api:aws-accounts-sync": {"POST": MODERATOR},
    "api:aws-accounts-enable": {"POST": MODERATOR},
    "api:aws-accounts-disable": {"POST": MODERATOR},
    "api:account-imports-preview": {"POST": ADMIN},
    "api:account-imports-confirm": {"POST": ADMIN},
    "admin:memberships_server_live": {"GET": VIEWER},
    "admin:memberships_server_start": {"POST": MODERATOR},
    "admin:memberships_server_stop": {"GET": MODERATOR, "POST": MODERATOR},
    "admin:memberships_server_restart": {"GET": MODERATOR, "POST": MODERATOR},
    "admin:memberships_server_configure": {"GET": ADMIN, "POST": ADMIN},
    "admin:memberships_server_add_member": {"GET": ADMIN, "POST": ADMIN},
    "admin:memberships_server_change_member": {"GET": ADMIN, "POST": ADMIN},
    "admin:memberships_server_remove_member": {"GET": ADMIN, "POST": ADMIN},
    "admin:memberships_cognitomigration_confirm": {"POST": ADMIN},
    "admin:memberships_cognitomigration_report": {"GET": ADMIN},
    "api:servers-start": {"POST": MODERATOR},
    "api:servers-stop": {"POST": MODERATOR},
    "api:servers-restart": {"POST": MODERATOR},
    "api:servers-metrics": {"GET": VIEWER},
    "api:servers-config": {"GET": VIEWER, "PUT": ADMIN, "PATCH": ADMIN},
    "api:servers-members": {"GET": ADMIN, "POST": ADMIN},
    "api:servers-member": dict.fromkeys(["GET", "PUT", "PATCH", "DELETE"], ADMIN),
    "api:cognito-migrations-confirm": {"POST": ADMIN},
    "api:cognito-migrations-report": {"GET": ADMIN},
    "api:api-root": {"GET": VIEWER},
    "api:schema": {"GET": VIEWER},
    "api:docs": {"GET": VIEWER},
    "api:me": {"GET": VIEWER},
    "api:mappings-accounts": {"GET": ADMIN},
    "api:mappings-domains": {"GET": ADMIN},
    "api:mappings-emails": {"GET": ADMIN},
    "api:mappings-exists": {"GET": ADMIN},
    "api:mappings-export": {"GET": ADMIN},
    "api:mappings-template": {"GET": ADMIN},
    "api:mappings-restore": {"POST": ADMIN},
    "api:mapping-uploads-preview": {"POST": ADMIN},
    "api:mapping-uploads-confirm": {"POST": ADMIN},
    "api:mapping-uploads-undo": {"POST": ADMIN},
    "api:mapping-uploads-file": {"GET": ADMIN},
    "api:mapping-uploads-report": {"GET": ADMIN},
    "api:mapping-uploads-removals": {"GET": ADMIN},
    "api:me-why": {"GET": VIEWER},
    "api:jwt": {"POST": ANYONE},
    "api:jwt-refresh": {"POST": ANYONE},
    "api:users-invite": {"POST": ADMIN},
    "api:users-reset-mfa": {"POST": ADMIN},
    "api:users-why": {"GET": ADMIN},
    "api:audit-logs-export": {"GET": ADMIN},
    "api:settings-resolve": {"GET": ADMIN},
    "api:subscriptions-entitlement": {"GET": ADMIN},
    "api:sessions-detail": {"DELETE": ADMIN},
    "api:sessions-revoke": {"POST": ADMIN},
    "api:tokens-list": {"POST": VIEWER},
    "api:tokens-detail": {"DELETE": ADMIN},
    "api:tokens-revoke": {"POST": ADMIN},
}
