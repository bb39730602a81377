from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from iam import identifiers
from iam.errors import (
    DeleteConflict,
    EntityAlreadyExists,
    InvalidInput,
    LimitExceeded,
    NoSuchEntity,
    PolicyNotAttachable,
)
from iam.evaluator import grammar
from iam.models import Attachment, Identity, InlinePolicy, ManagedPolicy, PolicyVersion
from iam.models.policies import AWS_MANAGED
from iam.rules.base import (
    ItemRules,
    NamedRules,
    check_description,
    check_document,
    check_quota,
    find_policy,
    is_set,
    says_the_same,
)
from iam.rules.identities import refuse_if_service_linked
from tenants.services.records import Change, rules_for


def _new_version(policy: Any, version: PolicyVersion, as_default: bool) -> None:
    """Check and number a version. The caller saves both."""
    check_document(version.document, "document", is_managed=True)
    check_quota(policy.store, "policy_size", grammar.size(version.document), "document")
    most = policy.store.quota("versions_per_policy")
    if policy.latest_version and policy.versions.count() >= most:
        raise LimitExceeded(
            f"A managed policy can have up to {most} versions. Before you create a new version, "
            "you must delete an existing version."
        )
    policy.latest_version += 1
    version.version_id, policy.update_date = f"v{policy.latest_version}", version.create_date
    if as_default:
        policy.default_version_id, policy.document = version.version_id, version.document


@rules_for(ManagedPolicy)
class PolicyRules(NamedRules[ManagedPolicy]):
    id_prefix, path_pattern = "ANPA", identifiers.POLICY_PATH

    def complete(self, change: Change[ManagedPolicy]) -> None:
        policy, before = change.row, change.before
        super().complete(change)
        check_description(policy.description)
        if before and says_the_same(before.document, policy.document):
            policy.document = before.document
        if change.touches("default_version_id"):
            if change.touches("document"):
                raise InvalidInput("Change the document or the default version, not both at once.")
            if not (chosen := policy.versions.filter(version_id=policy.default_version_id).first()):
                message = f"Policy {policy.arn} version {policy.default_version_id} does not exist."
                raise NoSuchEntity(message, "default_version_id")
            policy.document = chosen.document
        elif is_set(change, "document"):
            version = PolicyVersion(
                store_id=policy.store_id,
                policy_id=policy.pk,
                document=policy.document,
                create_date=timezone.now() if before else policy.create_date,
            )
            _new_version(policy, version, as_default=True)
            change.options["version"] = version

    def siblings(self, row: ManagedPolicy) -> QuerySet:
        return super().siblings(row).exclude(AWS_MANAGED)

    def dependants(self, row: ManagedPolicy) -> dict[str, QuerySet]:
        here = {"store": row.store_id}
        return {
            "detach it everywhere": Attachment.objects.filter(**here, policy_arn=row.arn),
            "stop using it as a boundary": Identity.objects.filter(
                **here, permission_boundary=row.arn
            ),
            "delete its other versions": row.versions.exclude(version_id=row.default_version_id),
        }

    def write(self, change: Change[ManagedPolicy]) -> None:
        super().write(change)
        if version := change.options.get("version"):
            version.save()


@rules_for(PolicyVersion)
class VersionRules(ItemRules[PolicyVersion]):
    """Takes the option `set_as_default`."""

    def complete(self, change: Change[PolicyVersion]) -> None:
        if change.before is None:
            as_default = change.details["is_default"] = bool(change.options.get("set_as_default"))
            _new_version(change.row.policy, change.row, as_default)

    def obstacles(self, row: PolicyVersion) -> list[str]:
        return ["make another version the default"] if row.is_default_version else []

    def check(self, change: Change[PolicyVersion]) -> None:
        if change.after is None and change.row.is_default_version:
            raise DeleteConflict("Cannot delete the default version of a policy.")
        super().check(change)

    def write(self, change: Change[PolicyVersion]) -> None:
        if change.before is None:
            change.row.policy.save()
        super().write(change)


@rules_for(Attachment)
class AttachmentRules(ItemRules[Attachment]):
    def complete(self, change: Change[Attachment]) -> None:
        row = change.row
        policy = find_policy(row.store, row.policy_arn, "policy_arn")
        if not policy.is_attachable or ":aws:policy/aws-service-role/" in policy.arn:
            raise PolicyNotAttachable(
                f"{policy} is reserved, and cannot be attached.", "policy_arn"
            )
        others = list(
            row.identity.attachments.exclude(pk=row.pk).values_list("policy_arn", flat=True)
        )
        if row.policy_arn in others:
            raise EntityAlreadyExists(f"{policy} is already attached.", "policy_arn")
        check_quota(row.store, f"policies_per_{row.identity.kind}", len(others) + 1)

    def check(self, change: Change[Attachment]) -> None:
        refuse_if_service_linked(change.row.identity)
        super().check(change)


@rules_for(InlinePolicy)
class InlineRules(ItemRules[InlinePolicy]):
    def complete(self, change: Change[InlinePolicy]) -> None:
        row = change.row
        if not is_set(change, "name", "document"):
            return
        if change.before is None:
            identifiers.check_name(row.name, 128)
        row.key = row.name.lower()
        check_document(
            row.document, "document", stored=change.before.document if change.before else ""
        )
        held = InlinePolicy.objects.filter(identity=row.identity_id).exclude(pk=row.pk)
        others = dict(held.values_list("key", "document"))
        if row.key in others:
            raise EntityAlreadyExists(f"{row.identity} already has a policy {row.name}.", "name")
        size = sum(map(grammar.size, [row.document, *others.values()]))
        check_quota(row.store, f"{row.identity.kind}_policy_size", size, "document")

    def check(self, change: Change[InlinePolicy]) -> None:
        refuse_if_service_linked(change.row.identity)
        super().check(change)
