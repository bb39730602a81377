from allauth.account.models import EmailAddress
from allauth.socialaccount.models import SocialAccount
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError

from tenants import hooks
from tenants.access.escalation import require_authority_over
from tenants.models import User
from tenants.rules.base import AccessRules
from tenants.services import audit, domains, duties, sessions
from tenants.services.admins import keeping_an_admin
from tenants.services.records import Change, rules_for


@rules_for(User)
class UserRules(AccessRules[User]):
    """Takes the option `new_password`."""

    def prepare(self, change: Change[User]) -> None:
        super().prepare(change)
        if password := change.options.get("new_password"):
            try:
                validate_password(password, change.row)
            except ValidationError as error:
                raise ValidationError({"new_password": error.messages}) from None
            change.row.set_password(password)
        elif change.before is None:
            change.row.set_unusable_password()

    def validate(self, change: Change[User]) -> None:
        user, is_new_address = change.row, change.before is None or change.touches("email")
        if is_new_address and domains.is_reserved_against(user.client_id, user.email):
            raise ValidationError({"email": domains.RESERVED})
        super().validate(change)

    def check(self, change: Change[User]) -> None:
        actor, before, after = change.actor, change.before, change.after
        if change.touches("is_superuser") or (before is None and change.row.is_superuser):
            actor.require_operator("Only an operator can make or unmake an operator.", before)
            change.severity = audit.CRITICAL
        if before is None:
            return
        if before == actor.user and (after is None or change.touches("status", "is_superuser")):
            actor.decide(False, "self", before, "You cannot disable, demote or delete yourself.")
        if before == actor.user and change.touches("password"):
            actor.decide(False, "self", before, "Change your own password under “Password”.")
        if after is None:
            for check in hooks.BEFORE_DELETING_PERSON:
                check(before)
        if after is None or change.touches("email", "password", "status"):
            require_authority_over(actor, before)

    def write(self, change: Change[User]) -> None:
        user = change.row
        clients = set(user.assignments.values_list("client", flat=True)) if change.before else set()
        if change.after is None and (held := duties.of(user)):
            change.details["was"] = held
        with keeping_an_admin(clients):
            super().write(change)
        if change.touches("password"):
            sessions.end_others(change.actor, user, keep=None)
        if change.touches("email"):
            # Otherwise the old address, and its single sign-on identity, could still sign in.
            EmailAddress.objects.filter(user=user).delete()
            SocialAccount.objects.filter(user=user).delete()
        if change.touches("status") and user.status == User.Status.DISABLED:
            change.action, change.severity = "user.disabled", audit.WARNING
            sessions.end_everything(change.actor, User.objects.filter(pk=user.pk))
