from datetime import timedelta

import pytest
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from allauth.socialaccount.models import SocialAccount
from django.utils import timezone

from accounts.models import AwsAccount
from iam.models import AccessKey, GroupMember, RootCredential, Store
from iam.services import root_credentials
from mappings.models import UserMapping
from memberships.models import Membership
from tenants.access.actor import Actor
from tenants.models import AuthToken, Client, Role, User
from tenants.services import sessions, tokens
from tests.accounts.helpers import add_account
from tests.iam.helpers import one_of_everything
from tests.memberships.helpers import add_server, join
from tests.people import SYSTEM, add_client, add_person, audited, grant
from transfer import backups
from transfer.revivals import AccessSnapshot


@pytest.mark.slow
@pytest.mark.django_db(transaction=True)
def test_a_restore_lists_the_ended_access_that_it_brings_back(tmp_path):
    acme, other, now = add_client("Acme"), add_client("Other"), timezone.now()
    ann, bob, cat, dan = (add_person(acme, f"{n}@a.example") for n in ("ann", "bob", "cat", "dan"))
    operator = add_person(acme, "op@a.example", is_superuser=True)
    invited = User.objects.create(client=acme, email="new@a.example", invited_at=now)
    role = Role.objects.create(client=acme, name="Readers", permissions=["iam.read", "user.read"])
    removed, shortened, given_again = (grant(each, role, acme) for each in (ann, bob, dan))
    server = add_server(account := add_account(acme, is_active=True, status="active"), "i-1")
    join(ann, server, "admin"), join(dan, server, "viewer")
    token, secret = tokens.issue_api_token(SYSTEM, ann, "script")
    tokens.issue_api_token(SYSTEM, dan, "kept")
    session = sessions.start(Actor(ann), mfa_verified=False)
    codes = RecoveryCodes.activate(bob)
    SocialAccount.objects.create(user=ann, provider="oidc", uid="1")
    UserMapping.objects.create(
        client=acme, email=ann.email, aws_account_id="1" * 12, domain="a.example"
    )
    one_of_everything(acme)
    root, root_secret = root_credentials.issue(Actor(operator), store := Store.objects.get())
    key, old_hash = AccessKey.objects.get(), ann.password
    backups.back_up(SYSTEM, tmp_path / "all.zip")

    Client.objects.filter(pk=other.pk).update(status="suspended")
    Client.objects.filter(pk=acme.pk).update(require_mfa=True)
    User.objects.filter(pk=bob.pk).update(status="disabled")
    User.objects.filter(pk=operator.pk).update(is_superuser=False)
    for person in (ann, invited):
        person.set_password("another long password")
        person.save()
    cat.delete(), removed.delete(), given_again.delete(), SocialAccount.objects.all().delete()
    grant(dan, role, acme)
    shortened.expires_at, role.permissions = now + timedelta(1), ["iam.read"]
    shortened.save(), role.save()
    Membership.objects.update(role="moderator")
    AuthToken.objects.filter(pk=token.pk).update(revoked=True)
    sessions.revoke(SYSTEM, session)
    assert codes.validate_code(codes.get_unused_codes()[0])
    TOTP.activate(dan, "FAKE" * 8)
    UserMapping.objects.update(deleted_at=now)
    AwsAccount.objects.update(is_active=False, status="disabled")
    RootCredential.objects.update(revoked_at=now)
    AccessKey.objects.update(status="Inactive")
    GroupMember.objects.all().delete()

    restored = backups.restore(SYSTEM, tmp_path / "all.zip", replace=True)
    assert list(restored["revived"].values()) == [
        ["Other"],
        ["bob@a.example", "cat@a.example"],
        ["op@a.example"],
        ["ann@a.example", "cat@a.example"],
        ["new@a.example"],
        ["ann@a.example with oidc"],
        ["Recovery codes of bob@a.example"],
        ["The client Acme", "dan@a.example"],
        [f"script of ann@a.example ({token.pk})"],
        [f"Session of ann@a.example on an unknown device ({session.pk})"],
        ["ann@a.example as Readers on Acme", "bob@a.example as Readers on Acme"],
        ["user.read in the role Readers of Acme"],
        ["ann@a.example as admin of i-1"],
        ["ann@a.example → 111111111111 (a.example) in Acme"],
        [f"{account} of Acme"],
        [f"{root.access_key_id} in {store}"],
        [f"access key: {key.aws_id} of sample in {store}"],
        [f"group membership: sample in sample in {store}"],
    ]
    said, entry = "\n".join(backups.what_came_back(restored)), audited("backup.restored").get()
    assert "Passwords changed or removed (2):\n  ann@a.example\n  cat@a.example\n" in said
    assert entry.metadata["revived"]["Operators removed"] == {"count": 1, "first": ["op@a.example"]}
    for hidden in (secret, token.digest, old_hash, root_secret, key.secret.reveal()):
        assert hidden not in f"{said} {entry.metadata}"
    assert AccessSnapshot().revived() == {}
