"""What a restore gives back: the access that is in the backup, and had been ended since."""

from collections.abc import Callable, Hashable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.conf import settings
from django.db.models import F, Q
from django.utils import timezone

from accounts.models import AwsAccount
from approvals.models import AccessRequest, RequestRule
from iam import models as iam
from mappings.models import GroupMapping, UserMapping
from memberships.models import MemberRole, Membership
from provisioning.models import Assignment, ProvisionedAccount, ProvisioningSettings
from tenants.models import AuthToken, Client, LoginSession, Role, RoleAssignment, User

_NEVER = datetime.max.replace(tzinfo=UTC)


class AccessEntry(NamedTuple):
    """One thing that gives access."""

    # Equal for the same access. It may hold a secret's hash, so it is never shown.
    key: Hashable
    name: str
    # How much access it gives, compared position by position. A greater value is more access.
    extent: tuple[Any, ...] = ()


class AccessKind(NamedTuple):
    heading: str
    read: Callable[[datetime], Iterator[AccessEntry]]
    # False for a safeguard such as two-factor, which is not reported once its person or client has
    # been deleted.
    counts_deleted: bool = True


class AccessSnapshot:
    """The access that the database gives now, to compare with after its rows are replaced."""

    def __init__(self) -> None:
        self._now = timezone.now()
        self._protected = _protections()
        self._extents: dict[AccessKind, dict[Hashable, list[tuple[Any, ...]]]] = {}
        for kind in _KINDS:
            extents = self._extents.setdefault(kind, {})
            for held in kind.read(self._now):
                extents.setdefault(held.key, []).append(held.extent)

    def revived(self) -> dict[str, list[str]]:
        """The names, under their headings, of what the database gives now and did not then."""
        found = {
            kind.heading: sorted(h.name for h in kind.read(self._now) if self._is_back(kind, h))
            for kind in _KINDS
        }
        # A protection may be missing because its row is, so this is compared the other way round.
        lost = self._protected.keys() - _protections().keys()
        found["Assignments protected, and now not"] = sorted(self._protected[key] for key in lost)
        return {heading: names for heading, names in found.items() if names}

    def _is_back(self, kind: AccessKind, held: AccessEntry) -> bool:
        if held.key not in self._extents[kind]:
            return kind.counts_deleted
        return not any(
            all(had >= has for had, has in zip(extent, held.extent, strict=True))
            for extent in self._extents[kind][held.key]
        )


def _period(now: datetime, start: datetime | None, end: datetime | None) -> tuple[Any, ...]:
    return now - max(start or now, now), end or _NEVER


def _clients(now: datetime) -> Iterator[AccessEntry]:
    for client in Client.objects.filter(status=Client.Status.ACTIVE):
        yield AccessEntry(client.pk, client.name)


def _people(now: datetime) -> Iterator[AccessEntry]:
    for user in User.objects.filter(status=User.Status.ACTIVE).iterator():
        yield AccessEntry((user.pk, user.email), user.email)


def _operators(now: datetime) -> Iterator[AccessEntry]:
    for user in User.objects.filter(is_superuser=True):
        yield AccessEntry(user.pk, user.email)


def _managers_and_owners(now: datetime) -> Iterator[AccessEntry]:
    """Campaigns ask them to review access."""
    for user in User.objects.exclude(manager=None).select_related("manager").iterator():
        yield AccessEntry((user.pk, user.manager_id), f"{user.manager} as manager of {user}")
    for each in AwsAccount.objects.exclude(owner=None).select_related("owner"):
        yield AccessEntry((each.pk, each.owner_id), f"{each.owner} as owner of {each}")


def _passwords(now: datetime) -> Iterator[AccessEntry]:
    for user in User.objects.iterator():
        if user.password and user.has_usable_password():
            yield AccessEntry((user.pk, user.password), user.email)


def _invitations(now: datetime) -> Iterator[AccessEntry]:
    recent = User.objects.filter(invited_at__gt=now - timedelta(settings.INVITATION_DAYS))
    for user in recent.exclude(password_last_changed_at__gt=F("invited_at")):
        yield AccessEntry((user.pk, user.email, user.password, user.invited_at), user.email)


def _single_sign_on(now: datetime) -> Iterator[AccessEntry]:
    for link in SocialAccount.objects.select_related("user").iterator():
        yield AccessEntry(
            (link.user_id, link.provider, link.uid), f"{link.user} with {link.provider}"
        )


def _second_factors(now: datetime) -> Iterator[AccessEntry]:
    for factor in Authenticator.objects.select_related("user").iterator():
        used = factor.data.get("used_mask", 0).bit_count()
        name = f"{factor.get_type_display()} of {factor.user}"
        yield AccessEntry((factor.user_id, factor.type, factor.created_at), name, (-used,))


def _without_two_factor(now: datetime) -> Iterator[AccessEntry]:
    for user in User.objects.iterator():
        yield AccessEntry(user.pk, user.email, (not user.mfa_enabled,))
    for client in Client.objects.all():
        yield AccessEntry(client.pk, f"The client {client}", (not client.require_mfa,))


def _tokens(now: datetime) -> Iterator[AccessEntry]:
    live = AuthToken.objects.filter(revoked=False, expires_at__gt=now)
    for token in live.select_related("user").iterator():
        yield AccessEntry(token.pk, f"{token} ({token.pk})", (token.expires_at,))


def _sessions(now: datetime) -> Iterator[AccessEntry]:
    live = LoginSession.objects.filter(revoked=False, session_end__gt=now)
    for session in live.select_related("user").iterator():
        yield AccessEntry(session.pk, f"{session} ({session.pk})", (session.session_end,))


def _assignments(now: datetime) -> Iterator[AccessEntry]:
    live = RoleAssignment.objects.unexpired()
    for each in live.select_related("user", "role", "client", "project", "building").iterator():
        period = _period(now, each.start_at, each.expires_at)
        yield AccessEntry((each.user_id, each.role_id, each.scope_id), str(each), period)


def _permissions(now: datetime) -> Iterator[AccessEntry]:
    for role in Role.objects.filter(is_system=False).select_related("client", "parent_role"):
        for code in role.effective_permissions:
            yield AccessEntry((role.pk, code), f"{code} in the role {role} of {role.client}")


def _memberships(now: datetime) -> Iterator[AccessEntry]:
    for each in Membership.objects.select_related("user", "server").iterator():
        rank = MemberRole.values.index(each.role)
        yield AccessEntry((each.user_id, each.server_id), str(each), (rank,))


def _mappings(now: datetime) -> Iterator[AccessEntry]:
    clients = dict(Client.objects.values_list("pk", "name"))
    people = UserMapping.objects.unexpired(now).defer("metadata", "created_at", "updated_at")
    for rows in (people, GroupMapping.objects.unexpired(now)):
        for each in rows.order_by().iterator():
            period = _period(now, each.valid_from, each.valid_to)
            key = f"{each.client_id} {each}".casefold()
            yield AccessEntry(key, f"{each} in {clients[each.client_id]}", period)


def _requests(now: datetime) -> Iterator[AccessEntry]:
    states = AccessRequest.State
    unended = AccessRequest.objects.filter(
        state__in=[states.PENDING, states.APPROVED, states.ACTIVE], ends_at__gt=now
    )
    for each in unended.select_related("client"):
        yield AccessEntry(each.pk, f"{each} in {each.client}")


def _request_rules(now: datetime) -> Iterator[AccessEntry]:
    for each in RequestRule.objects.select_related("client"):
        lists = (each.account_ids, each.levels, each.groups, each.approvers, each.approver_groups)
        key = (each.pk, *map(frozenset, lists))
        yield AccessEntry(key, f"{each} of {each.client}", (each.max_hours, -each.approvals_needed))


def _aws_accounts(now: datetime) -> Iterator[AccessEntry]:
    for each in AwsAccount.objects.filter(is_active=True).select_related("client"):
        key = (each.pk, each.role_arn, each.masked_key_id)
        yield AccessEntry(key, f"{each} of {each.client}")


def _provisioned_accounts(now: datetime) -> Iterator[AccessEntry]:
    for each in ProvisionedAccount.objects.select_related("client"):
        key = (each.client_id, each.account_id)
        yield AccessEntry(key, f"{each} of {each.client}", (each.remove_unmapped,))


def _without_second_admin(now: datetime) -> Iterator[AccessEntry]:
    strict = ProvisioningSettings.objects.filter(needs_second_admin=True)
    ids = set(strict.values_list("client", flat=True))
    for client in Client.objects.all():
        yield AccessEntry(client.pk, client.name, (client.pk not in ids,))


def _protections() -> dict[Hashable, str]:
    rows = Assignment.objects.filter(is_protected=True)
    return {(each.client_id, each.key): str(each) for each in rows}


def _root_credentials(now: datetime) -> Iterator[AccessEntry]:
    for each in iam.RootCredential.objects.filter(revoked_at=None).select_related("store"):
        yield AccessEntry(each.pk, f"{each} in {each.store}")


def _in_native_stores(model: Any, *fields: str, only: Q | None = None) -> Iterator[AccessEntry]:
    """Native stores' rows, as mirrors give no access. A row whose `fields` differ counts as new."""
    rows = model.objects.filter(only or Q(), store__mode=iam.Store.Mode.NATIVE).select_related()
    for row in rows.iterator():
        owner = f" of {row.user}" if hasattr(row, "status") else ""
        name = f"{row._meta.verbose_name}: {row}{owner} in {row.store}"
        yield AccessEntry((row.pk, *(str(getattr(row, field)) for field in fields)), name)


def _iam_credentials(now: datetime) -> Iterator[AccessEntry]:
    active = Q(status="Active")
    for model in (iam.AccessKey, iam.SshPublicKey, iam.SigningCertificate):
        yield from _in_native_stores(model, only=active)
    yield from _in_native_stores(iam.ServiceCredential, "password_hash", only=active)
    yield from _in_native_stores(iam.LoginProfile, "password_hashes")
    yield from _in_native_stores(iam.MfaDevice, "user_id", only=Q(user__isnull=False))


def _iam_access(now: datetime) -> Iterator[AccessEntry]:
    yield from _in_native_stores(iam.Identity, "permission_boundary", "assume_role_policy_document")
    yield from _in_native_stores(iam.GroupMember)
    yield from _in_native_stores(iam.Attachment)
    yield from _in_native_stores(iam.InlinePolicy, "document")
    yield from _in_native_stores(iam.ManagedPolicy, "document")


_KINDS = [
    AccessKind("Clients suspended or deleted", _clients),
    AccessKind("People disabled, deleted or given another address", _people),
    AccessKind("Operators removed", _operators),
    AccessKind("Managers and account owners removed or replaced", _managers_and_owners),
    AccessKind("Passwords changed or removed", _passwords),
    AccessKind("Invitations used or withdrawn", _invitations),
    AccessKind("Single sign-on links removed", _single_sign_on),
    AccessKind("Authenticators removed, and recovery codes used", _second_factors),
    AccessKind(
        "Two-factor turned on, and now off again", _without_two_factor, counts_deleted=False
    ),
    AccessKind("Tokens revoked", _tokens),
    AccessKind("Sessions ended", _sessions),
    AccessKind("Role assignments removed or shortened", _assignments),
    AccessKind("Permissions taken from roles", _permissions),
    AccessKind("Server memberships removed or lowered", _memberships),
    AccessKind("Mappings removed or shortened", _mappings),
    AccessKind("Access requests rejected, cancelled or ended", _requests),
    AccessKind("Request rules deleted, changed or made stricter", _request_rules),
    AccessKind("AWS accounts disabled, deleted or given other credentials", _aws_accounts),
    AccessKind("Provisioning stopped or narrowed", _provisioned_accounts),
    AccessKind(
        "A second admin required for plans, and now not",
        _without_second_admin,
        counts_deleted=False,
    ),
    AccessKind("Root credentials revoked", _root_credentials),
    AccessKind("IAM access keys and other credentials revoked or changed", _iam_credentials),
    AccessKind("IAM identities, memberships and policies removed or changed", _iam_access),
]
