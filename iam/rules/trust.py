"""As in AWS, a trust policy is bound to the users and roles that it names, not to their names."""

import copy
import json
from typing import Any

from iam.errors import MalformedPolicyDocument
from iam.evaluator.policies import Policy, listed, parse
from iam.models import IamRole, Identity
from tenants.access.actor import Actor
from tenants.services import audit


def check_principals(role: Identity, field: str) -> None:
    """Those of the role's own account must exist."""
    named = [each.principals for each in parse(getattr(role, field)).statements]
    arns = {arn for each in named for arn in each.arns}
    own = {
        arn for arn in arns if arn.startswith((role.store.arn("user/"), role.store.arn("role/")))
    }
    found = Identity.objects.filter(store=role.store_id, arn__in=own).values_list("arn", flat=True)
    services = {name for each in named for name in each.services if "." not in name}
    if invalid := own.difference(found) | services:
        raise MalformedPolicyDocument(f'Invalid principal in policy: "{min(invalid)}"', field)


def rebind(actor: Actor, before: Identity, after: Identity | None) -> None:
    """Update the trust policies that name a principal which was renamed or deleted.

    A deleted one is replaced by its ID, so that a new principal of the same name is not trusted.
    """
    successor = after.arn if after else before.aws_id or before.arn
    if successor == before.arn or before.kind == "group":
        return
    roles = IamRole.objects.filter(
        store=before.store_id, assume_role_policy_document__contains=before.name
    )
    for role in roles:
        text = role.assume_role_policy_document
        # A copy of a mirror may hold a document that cannot be read, which names nobody.
        statements = Policy("", text).document.statements
        if any(before.arn in each.principals.arns for each in statements):
            document = json.loads(text)
            for statement in listed(document["Statement"]):
                _replace(statement.get("Principal"), before.arn, successor)
            # Not through the rules, which would refuse a deleted principal's ID.
            was, role.assume_role_policy_document = copy.copy(role), json.dumps(document)
            role.save(update_fields=["assume_role_policy_document", "updated_at"])
            cause = f"{before.arn} was {'renamed' if after else 'deleted'}"
            audit.record(
                actor, "iam.role_updated", role, cause=cause, **audit.difference(was, role)
            )


def _replace(principal: Any, old: str, new: str) -> None:
    if isinstance(principal, dict) and old in listed(names := principal.get("AWS", [])):
        principal["AWS"] = new if names == old else [new if n == old else n for n in names]
