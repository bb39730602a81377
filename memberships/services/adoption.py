"""Brings one group's members over: finds or creates each person, and makes them an admin."""

import contextlib
import uuid
from typing import NamedTuple

from allauth.socialaccount.models import SocialAccount
from django.core.exceptions import ValidationError

from common.validators import clean_email
from memberships.models import CognitoMigration, MigratedMember, Server
from memberships.services import members
from memberships.services.authorization import ADMIN
from memberships.services.cognito import Member
from tenants.access.actor import Actor, Refused
from tenants.access.escalation import require_authority_over
from tenants.models import User
from tenants.services import audit, domains
from tenants.signin.sso import pool_provider

NEW, SKIPPED, PROBLEM = "new", "already migrated", "not migrated"


class Result(NamedTuple):
    outcome: str
    note: str = ""


class Adopter:
    """Remembers the people it has already seen, so that a dry run counts exactly as a real one."""

    def __init__(self, actor: Actor, job: CognitoMigration) -> None:
        self.actor, self.job, self.client = actor, job, job.account.client
        self.provider = pool_provider(job.user_pool_id)
        identities = SocialAccount.objects.filter(provider=self.provider).select_related("user")
        self.people: dict[str, User] = {each.uid: each.user for each in identities}
        self.taken = {user.email for user in self.people.values()}

    def adopt(self, server: Server, group: list[Member]) -> list[Result]:
        records = MigratedMember.objects.filter(server=server, user_pool_id=self.job.user_pool_id)
        migrated = set(records.values_list("sub", flat=True))
        present = set(server.memberships.values_list("user", flat=True))
        return [
            Result(SKIPPED) if m.sub in migrated else self._one(server, m, present) for m in group
        ]

    def _one(self, server: Server, member: Member, present: set[uuid.UUID]) -> Result:
        try:
            with self._logging_failure(server, member):
                user = self.people.get(member.sub) or self._person(member, present)
                self._check(member, user, present)
        except ValidationError as error:
            return Result(PROBLEM, error.messages[0])
        if not self.job.dry_run:
            MigratedMember.objects.create(
                server=server, user_pool_id=self.job.user_pool_id, sub=member.sub, user=user
            )
            if user.pk not in present:
                members.add(self.actor, server, user, ADMIN)
        if user.pk in present:
            return Result(SKIPPED, "Already a member: their role is kept")
        return Result(
            NEW, "" if member.is_verified else "Cognito has not verified the email address"
        )

    def _logging_failure(self, server: Server, member: Member) -> contextlib.AbstractContextManager:
        if self.job.dry_run:
            return contextlib.nullcontext()
        return members.logging_failure(self.actor, "add", server, member.email or member.username)

    def _check(self, member: Member, user: User, present: set[uuid.UUID]) -> None:
        if user.client_id != self.client.pk:
            raise ValidationError("This person belongs to another client")
        if not member.is_enabled and user.status == User.Status.ACTIVE:
            raise ValidationError("Disabled or unconfirmed in Cognito, but active here")
        if user.pk not in present:
            members.check_not_disabled(user)

    def _person(self, member: Member, present: set[uuid.UUID]) -> User:
        if not member.sub or not member.email:
            raise ValidationError(f"The user has no {'email address' if member.sub else 'sub'}")
        if clean_email(member.email) in self.taken:
            raise ValidationError("Another Cognito user has this email address")
        # Before any look-up, so that the answer is the same whether or not the person exists.
        if domains.is_reserved_against(self.client.pk, member.email):
            raise ValidationError(domains.RESERVED)
        if user := User.objects.filter(email=member.email).first():
            if not member.is_verified:
                raise ValidationError(
                    "Someone here has this address, and Cognito has not verified it"
                )
            self._check(member, user, present)
            # Link the Cognito identity now if the actor may manage this person. If not, their first
            # sign-in links it, by the verified address.
            with contextlib.suppress(Refused):
                self.actor.require("user.write", user)
                require_authority_over(self.actor, user)
                self._link(member, user)
                if not self.job.dry_run:
                    audit.record(self.actor, "user.identity_linked", user, provider=self.provider)
        else:
            user = self._create(member)
        self.people[member.sub] = user
        self.taken.add(user.email)
        return user

    def _create(self, member: Member) -> User:
        status = User.Status.ACTIVE if member.is_enabled else User.Status.DISABLED
        user = User(
            client=self.client,
            email=member.email,
            status=status,
            first_name=member.first_name,
            last_name=member.last_name,
        )
        # The sub is opaque, but usually a UUID. As the ID, it keeps old scripts' user IDs valid.
        with contextlib.suppress(ValueError):
            if not User.objects.filter(pk=uuid.UUID(member.sub)).exists():
                user.pk = uuid.UUID(member.sub)
        if not self.job.dry_run:
            user.set_unusable_password()
            user.save()
            audit.record(self.actor, "user.created", user, **audit.difference(None, user))
            self._link(member, user)
        return user

    def _link(self, member: Member, user: User) -> None:
        if not self.job.dry_run:
            SocialAccount.objects.create(user=user, provider=self.provider, uid=member.sub)
