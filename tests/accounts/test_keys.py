import base64

import boto3
import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import TOTP
from cryptography.fernet import Fernet
from django.core.management import CommandError, call_command

from accounts.models import AwsAccount
from common.secrets import encryption, kms
from tests.accounts.helpers import KEYS, add_account, path_of


@pytest.fixture
def key_file(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    return tmp_path / "encryption_key"


@pytest.fixture
def keyed(key_file, acme, viewer):
    TOTP.activate(viewer, "SECRET")
    return add_account(acme, role_arn="", **KEYS)


def secrets():
    return (
        *AwsAccount.objects.get().reveal_keys(),
        encryption.decrypt(Authenticator.objects.get().data["secret"]),
    )


def test_rotation_re_encrypts_every_secret(keyed, key_file):
    before, old_key = secrets(), key_file.read_text().strip()
    call_command("rotate_keys")
    assert keyed.reveal_keys() == before[:2], "a row loaded before the rotation still opens"
    call_command("rotate_keys", "--retire")
    assert (old_key in key_file.read_text(), secrets()) == (False, before)
    assert key_file.stat().st_mode & 0o777 == 0o600


def test_rotation_with_keys_in_the_environment(keyed, key_file, settings):
    before, new = secrets(), Fernet.generate_key().decode()
    settings.ENCRYPTION_KEY = key_file.read_text().strip()
    with pytest.raises(CommandError, match="NEW,OLD"):
        call_command("rotate_keys")
    settings.ENCRYPTION_KEY = f"{new},{settings.ENCRYPTION_KEY}"
    call_command("rotate_keys")
    settings.ENCRYPTION_KEY = new
    assert secrets() == before


@pytest.mark.parametrize(
    ("content", "words"),
    [("", "missing"), ("x", "malformed"), (Fernet.generate_key().decode(), "does not have")],
    ids=["missing", "malformed", "wrong"],
)
def test_a_bad_key_is_named_and_loses_nothing(api, keyed, key_file, content, words):
    before, right = secrets(), key_file.read_text()
    key_file.write_text(content)
    assert words in api.post(f"{path_of(keyed)}test-connection/").json()["detail"]
    assert api.patch(path_of(keyed), {"account_name": "Still editable"}).status_code == 200
    with pytest.raises(CommandError, match=words):
        call_command("rotate_keys")
    assert key_file.read_text() == content
    key_file.write_text(right)
    assert secrets() == before


def test_a_lost_key_is_not_quietly_replaced(api, keyed, key_file):
    key_file.unlink()
    assert "missing" in api.patch(path_of(keyed), KEYS).json()["detail"]
    assert not key_file.exists()


def test_the_key_can_be_wrapped_by_kms(keyed, key_file, calls, settings):
    before = secrets()
    settings.KMS_KEY_ID = "absent"
    with pytest.raises(CommandError, match="KMS could not encrypt"):
        call_command("rotate_keys")
    settings.KMS_KEY_ID = boto3.client("kms").create_key()["KeyMetadata"]["Arn"]
    call_command("rotate_keys")
    call_command("rotate_keys", "--retire")
    assert (key_file.read_text()[:4], secrets()) == ("kms:", before)
    kms.unwrap.cache_clear()
    calls.instead["Decrypt"] = "AccessDeniedException"
    with pytest.raises(encryption.KeyProblem, match="KMS could not decrypt"):
        secrets()


def test_a_key_may_be_in_the_base64_that_openssl_writes(settings):
    key = b"\xfb\xff" * 16
    settings.ENCRYPTION_KEY = base64.b64encode(key).decode()
    assert {"+", "/"} < set(settings.ENCRYPTION_KEY)
    sealed = encryption.encrypt("a secret")
    assert Fernet(base64.urlsafe_b64encode(key)).decrypt(sealed) == b"a secret"


def test_a_secret_stored_under_a_second_key_is_noticed_and_both_keys_mend_it(
    keyed, key_file, acme, settings
):
    right = key_file.read_text().strip()
    settings.ENCRYPTION_KEY = wrong = Fernet.generate_key().decode()
    later = add_account(acme, "222233334444", role_arn="", **KEYS)
    settings.ENCRYPTION_KEY = right
    with pytest.raises(encryption.KeyProblem, match="after a comma"):
        encryption.check_keys()
    settings.ENCRYPTION_KEY = f"{right},{wrong}"
    call_command("rotate_keys")
    settings.ENCRYPTION_KEY = right
    later.refresh_from_db()
    assert later.reveal_keys() == tuple(KEYS.values())
