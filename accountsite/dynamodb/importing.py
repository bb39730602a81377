"""Items as rows, by the rules of any other write. What is here already is never changed."""

import contextlib
import re
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any
from uuid import UUID

from allauth.mfa.models import Authenticator
from django.contrib.auth.hashers import identify_hasher
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db import DataError, IntegrityError, transaction
from django.db.models import JSONField, Q
from django.utils import timezone

from accounts.models import AwsAccount
from accountsite.dynamodb import values
from accountsite.dynamodb.layout import ACCOUNT_TEXTS, ACCOUNT_TIMES, ENTITIES, Item, fields_of
from accountsite.dynamodb.report import Report
from accountsite.dynamodb.transport import LARGEST_ITEM
from common import encryption
from common.text import storable
from common.validators import clean_email, lower, validate_json_object
from memberships.models import MemberRole, Membership, Server
from memberships.services import members
from tenants import models
from tenants.access import catalogue
from tenants.access.actor import Actor, Refused
from tenants.models import Client, Role, User
from tenants.services import audit, records

ACCOUNT, MEMBERSHIP = "AwsAccount", "UserMembership"
# What no rule applies to: these are records of what happened.
_HISTORY = (models.AuditLog, models.AuthToken, models.LoginSession)


class _Waiting(ValidationError):
    """The item refers to one that may come later."""


def import_items(
    actor: Actor, items: Iterable[Item], client: Client | None, dry_run: bool
) -> Report:
    """`client` is for accounts that name none. Valid items are stored in one transaction."""
    actor.require_operator("Only an operator can import from DynamoDB.")
    by_kind, importer = defaultdict(list), _Importer(actor, client)
    for item in items:
        by_kind[_kind_of(item)].append(item)
    with transaction.atomic():
        for kind in ENTITIES:
            importer.take(kind, by_kind.pop(kind, []), importer.entity)
        importer.take(ACCOUNT, by_kind.pop(ACCOUNT, []), importer.account)
        importer.take(MEMBERSHIP, by_kind.pop(MEMBERSHIP, []), importer.membership)
        for item in by_kind[""]:
            if item.get("pk") == "CONFIG":
                importer.report.notices["Left out: other configuration than AWS accounts."] += 1
            else:
                importer.report.invalid("Unknown", item, "This is none of the three tables' items.")
        importer.restore_history()
        audit.record(
            actor, "dynamodb.imported", severity=audit.CRITICAL, counts=importer.report.counts
        )
        transaction.set_rollback(dry_run)
    return importer.report


def _kind_of(item: Item) -> str:
    if str(item.get("Type")) in ENTITIES:
        return item["Type"]
    if (
        str(item.get("sk")).startswith("AWS_ACCOUNT#")
        or {"account_id", "account_name"} <= item.keys()
    ):
        return ACCOUNT
    return MEMBERSHIP if {"userId", "serverId"} <= item.keys() else ""


def _decrypted(text: Any) -> str:
    """Empty unless it was encrypted with our key."""
    with contextlib.suppress(encryption.KeyProblem, ValueError, TypeError):
        return encryption.decrypt(text)
    return ""


class _Importer:
    def __init__(self, actor: Actor, client: Client | None) -> None:
        self.actor, self.client, self.report = actor, client, Report()
        # The IDs of items that turned out to be rows that we have under other IDs.
        self.same: dict[UUID, UUID] = {}
        # What creating a row cannot set: its own times, and who made it.
        self.history: list[tuple[Any, UUID, dict[str, Any]]] = []

    def take(self, kind: str, items: list[Item], work: Callable[[str, Item], bool]) -> None:
        """Goes round again for as long as that helps, since a child may come before its parent."""
        while items:
            waiting = []
            for item in items:
                try:
                    with transaction.atomic():
                        self.report.counts[kind]["created" if work(kind, item) else "skipped"] += 1
                except _Waiting as error:
                    waiting.append((item, error.messages[0]))
                except ValidationError as error:
                    by_field = error.update_error_dict({}).items()
                    said = (
                        f"{name}: {e.messages[0]}".removeprefix("__all__: ")
                        for name, each in by_field
                        for e in each
                    )
                    self.report.invalid(kind, item, " ".join(said))
                except (Refused, ObjectDoesNotExist, IntegrityError, DataError) as error:
                    self.report.invalid(kind, item, str(error).partition("\n")[0])
            if len(waiting) == len(items):
                for item, message in waiting:
                    self.report.invalid(kind, item, message)
                return
            items = [item for item, _ in waiting]

    def restore_history(self) -> None:
        for model, pk, given in self.history:
            for name, value in given.items():
                field = model._meta.get_field(name)
                if field.is_relation:
                    others = field.related_model.objects.filter(pk=self.same.get(value, value))
                    given[name] = others.values_list("pk", flat=True).first()
            model.objects.filter(pk=pk).update(**given)

    def _read(self, model: Any, item: Item, names: dict[str, str]) -> dict[str, Any]:
        found = {}
        for name, field in names.items():
            if item.get(name) not in (None, ""):
                value = values.read(model._meta.get_field(field), name, item[name])
                found[field] = self.same.get(value, value) if isinstance(value, UUID) else value
        return found

    def entity(self, kind: str, item: Item) -> bool:
        """Whether it was new."""
        model = ENTITIES[kind].model
        given = self._read(model, item, fields_of(ENTITIES[kind]))
        if "id" not in given:
            raise ValidationError({"id": "This is required."})
        if model.objects.filter(pk=given["id"]).exists():
            return False
        if twin := self._twin(model, given):
            self.same[given["id"]] = twin.pk
            return False
        if model is models.Permission:
            raise ValidationError("Accountsite has no such permission, so it gives nothing here.")
        fixed = {field.attname for field in model._meta.concrete_fields if not field.editable} - {
            "id",
            "client_id",
        }
        later = {
            name: given.pop(name) for name in list(given) if name in fixed | {"custom_template_id"}
        }
        row = model(**given)
        self._prepare(row, item)
        self._check_references(row)
        if model in _HISTORY:
            self._add_history(row, later)
        else:
            records.create(self.actor, row)
        if model is User:
            self._add_sign_in(row, item)
        if later:
            self.history.append((model, row.pk, later))
        return True

    def _twin(self, model: Any, given: dict[str, Any]) -> Any:
        """The same thing, under another ID."""
        if model is models.Permission:
            return model.objects.filter(
                resource=given.get("resource"), action=given.get("action")
            ).first()
        if model is Role and given.get("is_system"):
            if twin := Role.objects.filter(is_system=True, name__iexact=given.get("name")).first():
                return twin
            raise ValidationError("The only system roles here are viewer, moderator and admin.")
        if model is User:
            return User.objects.filter(
                email=lower(given.get("email", "")), client=given.get("client_id")
            ).first()
        if model is not Client:
            return None
        if client := Client.objects.filter(name__iexact=given.get("name")).first():
            self.report.notices[f"Taken to be the client of that name here: {client}."] += 1
        return client

    def _check_references(self, row: Any) -> None:
        for field in row._meta.concrete_fields:
            pk = getattr(row, field.attname) if field.is_relation and field.db_constraint else None
            if pk and not field.related_model.objects.filter(pk=pk).exists():
                raise _Waiting(
                    f"{field.attname}: there is no such {field.related_model._meta.verbose_name}."
                )

    def _prepare(self, row: Any, item: Item) -> None:
        if isinstance(row, Role):
            listed = item.get("permissions") or []
            codes = [
                f"{each.get('resource')}.{each.get('action')}"
                if isinstance(each, dict)
                else str(each)
                for each in (listed if isinstance(listed, list | set) else [listed])
            ]
            row.permissions = [code for code in codes if code in catalogue.ENTRIES]
            for code in set(codes) - set(row.permissions):
                self.report.notices[
                    f"Left out of roles, as we have no such permission: {code[:100]}."
                ] += 1
        elif isinstance(row, models.Subscription):
            row.is_trial = item.get("status") == "trial"
            name = str(item.get("module_name") or item.get("module_id"))
            module = models.Module.objects.filter(
                Q(pk=row.module_id) | Q(name__iexact=name)
            ).first()
            row.module = module or records.create(
                self.actor, models.Module(pk=row.module_id, name=name)
            )
            if item.get("status") == "expired" and row.status != "expired":
                row.auto_renew, row.end_date = (
                    False,
                    min(row.end_date or timezone.now(), timezone.now()),
                )
        elif isinstance(row, models.LoginSession):
            row.revoked, row.session_end = (
                item.get("status") == "revoked",
                row.session_end or timezone.now(),
            )

    def _add_history(self, row: Any, later: dict[str, Any]) -> None:
        if isinstance(row, models.AuthToken):
            # Nobody knows the token itself, so it can never be used here.
            row.digest, later["revoked"] = secrets.token_hex(32), True
            self.report.notices["Tokens come as revoked records."] += 1
        optional = {
            f.name for f in row._meta.concrete_fields if f.is_relation or f.null or f.has_default()
        }
        row.clean_fields(
            exclude={
                name
                for name in optional
                if not row.serializable_value(name) or name in ("client", "user")
            }
        )
        for field in row._meta.concrete_fields:
            if isinstance(field, JSONField):
                validate_json_object(getattr(row, field.name), LARGEST_ITEM)
        row.save()

    def _add_sign_in(self, user: User, item: Item) -> None:
        """A password comes only with its second factor."""
        hashed, has_mfa = (
            str(item.get("password_hash") or ""),
            str(item.get("mfa_enabled")).lower() == "true",
        )
        try:
            is_usable = len(hashed) <= 128 and bool(identify_hasher(hashed).decode(hashed))
        except (ValueError, AssertionError):
            is_usable = False
        if has_mfa and _decrypted(item.get("mfa_secret")):
            Authenticator.objects.create(
                user=user, type=Authenticator.Type.TOTP, data={"secret": item["mfa_secret"]}
            )
        elif has_mfa:
            is_usable = False
        if is_usable:
            User.objects.filter(pk=user.pk).update(password=hashed)
        elif hashed or has_mfa:
            self.report.notices[
                "People who need an invitation, as their password or MFA cannot be used here."
            ] += 1

    def account(self, kind: str, item: Item) -> bool:
        names = (*ACCOUNT_TEXTS, *ACCOUNT_TIMES, "is_active", "server_tag", "id", "client_id")
        item = {"id": str(item.get("sk", "")).partition("#")[2], **item}
        given = self._read(AwsAccount, item, {name: name for name in names})
        if self.client or not Client.objects.filter(pk__in=[given.get("client_id")]).exists():
            given["client_id"] = (self.client or self._only_client()).pk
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
        later: Item = {
            name: given.pop(name) for name in given.keys() & {"created_at", "updated_at"}
        }
        row = records.create(self.actor, AwsAccount(**given), **self._keys(item))
        self.history += [(AwsAccount, row.pk, later)] * bool(later)
        return True

    def _keys(self, item: Item) -> dict[str, str]:
        keys = {name: str(item.get(name) or "") for name in ("access_key_id", "secret_access_key")}
        ours = {name: _decrypted(text) for name, text in keys.items()}
        if not any(keys.values()) or all(ours.values()):
            return ours
        if re.fullmatch("A[A-Z0-9]{15,30}", keys["access_key_id"]):
            return keys
        if not item.get("role_arn"):
            raise ValidationError(
                "Its keys are encrypted with a key that this server lacks. Register it by hand."
            )
        self.report.notices[
            "Accounts that come with their role, and without their encrypted keys."
        ] += 1
        return {}

    def _only_client(self) -> Client:
        if len(clients := Client.objects.all()[:2]) > 1:
            raise ValidationError("There are several clients. Say whose this is with --client.")
        return clients[0]

    def membership(self, kind: str, item: Item) -> bool:
        email, role = clean_email(str(item.get("email") or "")), item.get("role")
        if role not in MemberRole.values:
            raise ValidationError({"role": members.INVALID_ROLE})
        user = User.objects.filter(email=email).first()
        servers = Server.objects.filter(server_id=storable(str(item["serverId"])))
        if client := self.client or (user and not user.is_superuser and user.client):
            servers = servers.filter(account__client=client)
        if len(servers) != 1:
            raise ValidationError(
                "Several clients have this server. Say whose it is with --client."
                if servers
                else "The server is not known. Sync its AWS account, then import again."
            )
        owner = servers[0].account.client
        if user and user.client != owner and not user.is_superuser:
            raise ValidationError("This person belongs to another client.")
        if not user:
            pk = values.as_id(item["userId"])
            is_free = not User.objects.filter(pk=pk).exists()
            user = records.create(
                self.actor, User(client=owner, email=email, **({"id": pk} if is_free else {}))
            )
        if Membership.objects.filter(user=user, server=servers[0]).exists():
            return False
        names = {"createdAt": "created_at", "updatedAt": "updated_at", "createdBy": "created_by"}
        later = self._read(
            Membership, {**item, "createdBy": str(item.get("createdBy") or "")[:255]}, names
        )
        row = members.add(self.actor, servers[0], user, role)
        self.history += [(Membership, row.pk, later)] * bool(later)
        return True
