"""Account settings, and the reports on a whole account."""

from typing import Any

from django.core.cache import cache
from django.db import transaction
from django.utils import timezone

from iam import models
from iam.errors import EntityAlreadyExists, NoSuchEntity
from iam.models import PasswordPolicy, Store
from iam.models.policies import AWS_MANAGED
from iam.quotas import QUOTAS
from iam.services import credential_report, stores
from iam.wire import shapes
from iam.wire.calls import Call, Result, one, operation
from iam.wire.faults import Fault
from iam.wire.handlers import policies

_REPORT_SECONDS = 4 * 3600


@operation("CreateAccountAlias")
def create_alias(call: Call) -> None:
    if call.store.alias == call["AccountAlias"]:
        raise EntityAlreadyExists(f"The account alias {call.store.alias} already exists.")
    call.update(call.store, alias=call["AccountAlias"])


@operation("DeleteAccountAlias")
def delete_alias(call: Call) -> None:
    if call.store.alias != call["AccountAlias"]:
        raise NoSuchEntity(f"The account alias {call['AccountAlias']} cannot be found.")
    call.update(call.store, alias="")


@operation("ListAccountAliases")
def list_aliases(call: Call) -> Result:
    return call.page_of("AccountAliases", filter(None, [call.store.alias]), str, str)


@operation("SetSecurityTokenServicePreferences")
def set_token_version(call: Call) -> None:
    call.update(call.store, sts_token_version=int(call["GlobalEndpointTokenVersion"][1]))


def _password_policy(call: Call) -> PasswordPolicy:
    return one(
        PasswordPolicy.objects.filter(store=call.store),
        f"Password Policy with domain name {call.store.account_id}",
    )


@operation("GetAccountPasswordPolicy")
def get_password_policy(call: Call) -> Result:
    policy = _password_policy(call)
    values = {name: getattr(policy, field) for field, name in PasswordPolicy.AWS_NAMES.items()}
    unset = {name: values[name] or None for name in ("MaxPasswordAge", "PasswordReusePrevention")}
    return {"PasswordPolicy": {**values, **unset, "ExpirePasswords": policy.expire_passwords}}


@operation("UpdateAccountPasswordPolicy")
@transaction.atomic
def update_password_policy(call: Call) -> None:
    """It is replaced whole."""
    Store.touch(call.store.pk)
    blank = PasswordPolicy(allow_users_to_change_password=False)
    values = {field: getattr(blank, field) for field in blank.mutable} | call.fields(
        **blank.AWS_NAMES
    )
    if stored := PasswordPolicy.objects.filter(store=call.store).first():
        call.update(stored, **values)
    else:
        call.create(blank, **values)


@operation("DeleteAccountPasswordPolicy")
def delete_password_policy(call: Call) -> None:
    call.delete(_password_policy(call))


@operation("GetAccountSummary")
def get_summary(call: Call) -> Result:
    store, root = call.store, call.store.root
    used = {each["part"]: each["used"] for each in stores.usage(store)}
    summary = {f"{q.aws_name}Quota": store.quota(name) for name, q in QUOTAS.items() if q.aws_name}
    summary |= {
        QUOTAS[name].aws_name: count
        for name, count in used.items()
        if name in QUOTAS and QUOTAS[name].aws_name
    }
    return {
        "SummaryMap": {
            **summary,
            "MFADevices": used["mfa_devices"],
            "MFADevicesInUse": models.MfaDevice.objects.filter(
                store=store, user__isnull=False
            ).count(),
            "Providers": used["saml_providers"] + used["oidc_providers"],
            "PolicyVersionsInUse": policies.usable(store).filter(policies.in_use(store)).count(),
            "AccountMFAEnabled": int(bool(root.get("mfa_active"))),
            "AccountAccessKeysPresent": int(bool(root.get("access_keys"))),
            "AccountPasswordPresent": int(bool(root.get("password_enabled"))),
            "AccountSigningCertificatesPresent": int(bool(root.get("certificates"))),
            "GlobalEndpointTokenVersion": store.sts_token_version,
        }
    }


def _report_key(call: Call) -> str:
    return f"credential-report:{call.store.pk}"


@operation("GenerateCredentialReport")
def generate_report(call: Call) -> Result:
    """The report is made as it is fetched, so it is never stale."""
    is_new = cache.add(_report_key(call), True, _REPORT_SECONDS)
    return {"State": "STARTED" if is_new else "COMPLETE"}


@operation("GetCredentialReport")
def get_report(call: Call) -> Result:
    if not cache.get(_report_key(call)):
        raise Fault(
            "ReportNotPresent", 410, "No report exists. Call GenerateCredentialReport first."
        )
    content = credential_report.as_csv(call.store).encode()
    return {"Content": content, "ReportFormat": "text/csv", "GeneratedTime": timezone.now()}


def _identity_details(row: Any, shown: Result) -> Result:
    inline = [
        {"PolicyName": each.name, "PolicyDocument": each.document or None}
        for each in row.inline_policies.all()
    ]
    attached = [shapes.attached(each) for each in row.attachments.all()]
    return {
        **shown,
        f"{row.kind.title()}PolicyList": inline,
        "AttachedManagedPolicies": attached,
        "Tags": shapes.tags(row),
    }


def _user_details(row: Any) -> Result:
    return {
        **_identity_details(row, shapes.user(row)),
        "GroupList": [each.group.name for each in row.memberships.all()],
    }


def _role_details(row: Any) -> Result:
    profiles = [shapes.listed_profile(each) for each in row.instance_profiles.all()]
    return {**_identity_details(row, shapes.role(row)), "InstanceProfileList": profiles}


def _policy_details(row: Any) -> Result:
    return {
        **shapes.listed_policy(row),
        "PolicyVersionList": [shapes.version(each) for each in row.versions.all()],
    }


@operation("GetAccountAuthorizationDetails")
def get_authorization_details(call: Call) -> Result:
    store = call.store

    def identities(model: Any, *related: str) -> Any:
        return model.objects.filter(store=store).prefetch_related(
            "attachments", "inline_policies", *related
        )

    managed = policies.usable(store).prefetch_related("versions")
    sections: list[tuple[str, str, Any, Any]] = [
        ("User", "UserDetailList", identities(models.IamUser, "memberships__group"), _user_details),
        (
            "Group",
            "GroupDetailList",
            identities(models.IamGroup),
            lambda row: _identity_details(row, shapes.group(row)),
        ),
        ("Role", "RoleDetailList", identities(models.IamRole, "instance_profiles"), _role_details),
        ("LocalManagedPolicy", "Policies", managed.exclude(AWS_MANAGED), _policy_details),
        (
            "AWSManagedPolicy",
            "Policies",
            managed.filter(AWS_MANAGED, policies.in_use(store)),
            _policy_details,
        ),
    ]
    # A marker is a section's number, then a key in it.
    section, after = call.after[:1], call.after[1:]
    found: list[tuple[int, Any]] = []
    for number, (kind, _, rows, _) in enumerate(sections):
        room = call.page_size + 1 - len(found)
        if room and str(number) >= section and kind in (call.given.get("Filter") or [kind]):
            rest = rows.filter(key__gt=after) if str(number) == section else rows
            found += [(number, row) for row in rest.order_by("key")[:room]]
    shown, result = call.cut(found, lambda each: f"{each[0]}{each[1].key}")
    result.update({name: [] for _, name, _, _ in sections})
    for number, row in shown:
        _, name, _, show = sections[number]
        result[name].append(show(row))
    return result
