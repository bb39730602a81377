"""Imports AWS accounts, and the memberships of their servers."""

import re

from django.core.exceptions import ValidationError
from django.db.models import Q

from accounts.models import AwsAccount
from common.text import storable
from common.validators import clean_email
from memberships.models import MemberRole, Membership, MigratedMember, Server
from memberships.services import members
from tenants.models import Client, User
from tenants.services import domains, records
from transfer.dynamodb import values
from transfer.dynamodb.layout import ACCOUNT_TEXTS, ACCOUNT_TIMES, Item
from transfer.dynamodb.run import Run


def take_account(run: Run, item: Item) -> bool:
    names = (*ACCOUNT_TEXTS, *ACCOUNT_TIMES, "is_active")
    item = {"id": str(item.get("sk", "")).partition("#")[2], **item}
    given = run.read(AwsAccount, item, {name: name for name in names})
    if run.client or not Client.objects.filter(pk__in=[given.get("client_id")]).exists():
        given["client_id"] = run.owner().pk
    here = AwsAccount.objects.filter(
        Q(pk=given.get("id")) | Q(client=given["client_id"], account_id=given.get("account_id"))
    )
    if here.exists():
        return False
    if given.get("status") not in (None, *AwsAccount.Status.values):
        raise ValidationError(
            {"status": f"It must be one of {', '.join(AwsAccount.Status.values)}."}
        )
    if given.get("status") == "deploying":
        given["status"] = "pending"
    if given.get("is_active") is False or given.get("status") == "disabled":
        given.update(is_active=False, status="disabled")
    later: Item = {name: given.pop(name) for name in given.keys() & {"created_at", "updated_at"}}
    row = records.create(run.actor, AwsAccount(**given), **_keys(run, item))
    if owner := item.get("owner_id"):
        run.people.append((row, "owner", values.as_id(owner)))
    if later:
        run.history.append((AwsAccount, row.pk, later))
    return True


def _keys(run: Run, item: Item) -> dict[str, str]:
    keys = {name: str(item.get(name) or "") for name in ("access_key_id", "secret_access_key")}
    ours = {name: values.decrypted(text) for name, text in keys.items()}
    if not any(keys.values()) or all(ours.values()):
        return ours
    if re.fullmatch("A[A-Z0-9]{15,30}", keys["access_key_id"]):
        return keys
    if not item.get("role_arn"):
        raise ValidationError(
            "Its keys are malformed, or encrypted with another key. Register it by hand."
        )
    run.report.note("Accounts imported with only their role, as their keys cannot be decrypted.")
    return {}


def take_membership(run: Run, item: Item) -> bool:
    email, role = clean_email(str(item.get("email") or "")), item.get("role")
    if role not in MemberRole.values:
        raise ValidationError({"role": members.INVALID_ROLE})
    user = User.objects.filter(email=email).first()
    servers = Server.objects.filter(server_id=storable(str(item["serverId"])))
    if client := run.client or (user and not user.is_superuser and user.client):
        servers = servers.filter(account__client=client)
    if len(servers) != 1:
        raise ValidationError(
            "Several clients have this server. Say whose it is with --client."
            if servers
            else "The server is not known. Sync its AWS account, then import again."
        )
    owner = servers[0].account.client
    if not (user and user.is_superuser) and domains.is_reserved_against(owner.pk, email):
        raise ValidationError({"email": domains.RESERVED})
    if user and user.client != owner and not user.is_superuser:
        raise ValidationError("This person belongs to another client.")
    if not user:
        pk = values.as_id(item["userId"])
        is_free = not User.objects.filter(pk=pk).exists()
        user = records.create(
            run.actor, User(client=owner, email=email, **({"id": pk} if is_free else {}))
        )
    # This record keeps Cognito's user ID for the export, and stops a second import from adding a
    # member who has since been removed.
    _, is_new = MigratedMember.objects.get_or_create(
        server=servers[0],
        user_pool_id="",
        sub=storable(str(item["userId"]))[:191],
        defaults={"user": user},
    )
    if not is_new or Membership.objects.filter(user=user, server=servers[0]).exists():
        return False
    names = {"createdAt": "created_at", "updatedAt": "updated_at", "createdBy": "created_by"}
    later = run.read(
        Membership, {**item, "createdBy": str(item.get("createdBy") or "")[:255]}, names
    )
    row = members.add(run.actor, servers[0], user, role)
    if later:
        run.history.append((Membership, row.pk, later))
    return True
