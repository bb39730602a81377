"""The tables' keys and indexes, and each entity's attributes."""

from typing import Any, NamedTuple

from tenants import models

Item = dict[str, Any]


class TableLayout(NamedTuple):
    usual_name: str
    key: tuple[str, str]
    indexes: dict[str, tuple[str, str]]
    has_ttl: bool = False


TABLES = {
    "tenants": TableLayout(
        "AccountManagement",
        ("PK", "SK"),
        {f"GSI{n}": (f"GSI{n}PK", f"GSI{n}SK") for n in range(1, 6)},
        has_ttl=True,
    ),
    "accounts": TableLayout("AwsAccounts", ("pk", "sk"), {"GSI1": ("account_pk", "account_sk")}),
    "memberships": TableLayout(
        "UserMembership", ("userId", "serverId"), {"ServerMembership-Index": ("serverId", "role")}
    ),
}


class EntityLayout(NamedTuple):
    """One kind of item in the tenants table. Keys are filled in from the item's attributes."""

    model: Any
    # Its word in the keys of GSI1 and GSI4.
    word: str
    pk: str
    sk: str
    attributes: str
    # The attributes that have another name here.
    fields: dict[str, str] = {}
    # Its index keys beside GSI1's.
    keys: dict[str, str] = {}
    # The time that it expires from, and after how many seconds.
    ttl: tuple[str, int] | None = None


_TIMES = "created_at updated_at"
_BY_PERSON = {"created_by": "created_by_id"}
_SCOPE = "SCOPE#{scope_type}#{scope_id}"

# By the `Type` attribute. Parents come before what refers to them.
ENTITIES = {
    "Client": EntityLayout(
        models.Client, "CLIENT", "CLIENT#{id}", "METADATA",
        f"name status logo_url primary_contact_email primary_contact_name timezone billing_email "
        f"address phone require_mfa {_TIMES}",
    ),
    "Permission": EntityLayout(
        models.Permission, "PERMISSION", "SYSTEM", "PERMISSION#{id}",
        f"module action resource description is_dangerous {_TIMES}",
    ),
    "User": EntityLayout(
        models.User, "USER", "USER#{id}", "METADATA",
        "client_id email status first_name last_name phone title department last_login_at "
        f"manager_id user_type invited_by invited_at password_last_changed_at {_TIMES}",
        fields={"invited_by": "invited_by_id"},
        keys={"GSI3PK": "EMAIL#{email}", "GSI3SK": "USER#{id}"},
    ),
    "Project": EntityLayout(
        models.Project, "PROJECT", "CLIENT#{client_id}", "PROJECT#{id}",
        f"client_id name description status start_date end_date region owner_user_id {_TIMES}",
    ),
    "Building": EntityLayout(
        models.Building, "BUILDING", "PROJECT#{project_id}", "BUILDING#{id}",
        "project_id name address city state country postal_code timezone square_footage floors "
        f"year_built status geo_latitude geo_longitude {_TIMES}",
    ),
    "Zone": EntityLayout(
        models.Zone, "ZONE", "BUILDING#{building_id}", "ZONE#{id}",
        f"building_id name description floor area_sqft type parent_zone_id geo_json {_TIMES}",
    ),
    "Device": EntityLayout(
        models.Device, "DEVICE", "BUILDING#{building_id}", "DEVICE#{id}",
        "building_id name type manufacturer model serial_number location_description zone_id "
        f"status configuration last_seen_at {_TIMES}",
    ),
    "Role": EntityLayout(
        models.Role, "ROLE", "CLIENT#{client_id}", "ROLE#{id}",
        "client_id name description is_system custom_template_id created_by parent_role_id "
        + _TIMES,
        fields=_BY_PERSON,
    ),
    "UserRoleAssignment": EntityLayout(
        models.RoleAssignment, "ASSIGNMENT", "USER#{user_id}",
        "ROLE#{scope_type}#{scope_id}#{role_id}",
        f"user_id role_id scope_type scope_id created_by expires_at start_at {_TIMES}",
        fields=_BY_PERSON,
        keys={"GSI2PK": "USER#{user_id}", "GSI2SK": "ACCESS#{scope_type}#{scope_id}#{role_id}"},
    ),
    "ServiceSubscription": EntityLayout(
        models.Subscription, "SUBSCRIPTION", _SCOPE, "SUBSCRIPTION#{module_id}",
        "client_id scope_type scope_id module_id tier start_date end_date created_at created_by "
        "auto_renew usage_quota",
        fields=_BY_PERSON,
        keys={"GSI5PK": "MODULE#{module_id}", "GSI5SK": "SUBSCRIPTION#{scope_type}#{scope_id}"},
    ),
    "Setting": EntityLayout(
        models.Setting, "SETTING", _SCOPE, "SETTING#{key}",
        "scope_type scope_id key value value_type last_updated updated_by is_overridable "
        "description",
        fields={"last_updated": "updated_at", "updated_by": "updated_by_id"},
    ),
    "LoginSession": EntityLayout(
        models.LoginSession, "SESSION", "USER#{user_id}", "SESSION#{session_start}#{id}",
        "user_id client_id sso_provider session_start session_end ip_address user_agent "
        "device_info mfa_verified location",
        keys={"GSI4PK": "CLIENT#{client_id}", "GSI4SK": "SESSION#{session_start}"},
        ttl=("session_end", 7_776_000),
    ),
    "AuthToken": EntityLayout(
        models.AuthToken, "TOKEN", "USER#{user_id}", "TOKEN#{id}",
        "user_id client_id token_type issued_at expires_at payload revoked revoked_at revoked_by "
        "device_id ip_address name",
        fields={"revoked_by": "revoked_by_id"},
        ttl=("expires_at", 2_592_000),
    ),
    "AuditLog": EntityLayout(
        models.AuditLog, "AUDIT", "CLIENT#{client_id}", "AUDIT#{timestamp}#{id}",
        "user_id action entity_type entity_id timestamp client_id ip_address user_agent metadata "
        "status session_id severity related_entities actor entity_name",
        keys={"GSI4PK": "CLIENT#{client_id}", "GSI4SK": "AUDIT#{timestamp}"},
        ttl=("timestamp", 31_536_000),
    ),
}  # fmt: skip

ACCOUNT_TEXTS = (
    "id",
    "client_id",
    "account_id",
    "account_name",
    "region",
    "role_arn",
    "status",
    "server_tag",
)
ACCOUNT_TIMES = ("deployed_at", "last_sync", "created_at", "updated_at")


def fields_of(entity: EntityLayout) -> dict[str, str]:
    """Each attribute's field."""
    return {name: entity.fields.get(name, name) for name in ["id", *entity.attributes.split()]}
