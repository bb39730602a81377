"""The AWS CLI commands that give a person a level."""

from uuid import UUID

from iam.models import Identity, PermissionSet, SsoUser
from reviews import grants
from reviews.models.campaigns import Source
from reviews.services import shell


def commands(client_id: UUID, email: str, account_id: str, level: str) -> list[str]:
    """Empty unless the mirrors show both the person and the level."""
    subject = client_id, email, account_id, level
    return assignment("create", *subject) or _joining_group(*subject)


def assignment(verb: str, client_id: UUID, email: str, account_id: str, level: str) -> list[str]:
    """Empty unless exactly one Identity Center user and permission set are meant."""
    found = [
        (store, user, permission_set)
        for store in grants.directories(grants.mirrors([client_id])).values()
        for user in SsoUser.objects.filter(store=store, email=email)
        for permission_set in PermissionSet.objects.filter(store=store, name__iexact=level)
    ]
    if len(found) != 1:
        return []
    store, user, permission_set = found[0]
    options = {
        "instance-arn": store.identity_center["instance_arn"],
        "target-type": "AWS_ACCOUNT",
        "target-id": account_id,
        "permission-set-arn": permission_set.aws_id,
        "principal-type": "USER",
        "principal-id": user.aws_id,
        "region": store.identity_center["region"],
    }
    return shell.script([(store, [shell.aws(f"sso-admin {verb}-account-assignment", options)])])


def _joining_group(client_id: UUID, email: str, account_id: str, level: str) -> list[str]:
    """Empty unless the person has one IAM user there, and the level is an IAM group."""
    theirs = grants.of_client(client_id, email, [account_id])
    users = [each for each in theirs if each.source == Source.IAM_USER]
    if len(users) != 1:
        return []
    store = users[0].store
    group = Identity.objects.filter(store=store, kind="group", name__iexact=level).first()
    if not group:
        return []
    options = {"group-name": group.name, "user-name": users[0].user_name}
    return shell.script([(store, [shell.aws("iam add-user-to-group", options)])])
