import base64
import hashlib
import re

import png
import pytest
import qrcode
from django.core import serializers

from iam import models
from tenants.models import AuditLog
from tests.iam.helpers import (
    METADATA,
    arn,
    certificate,
    codes,
    private_pem,
    ssh_key,
)

EXPIRY = "2040-01-02T03:04:05Z"


def everything_stored():
    tables = [
        AuditLog,
        models.AccessKey,
        models.ServiceCredential,
        models.MfaDevice,
        models.LoginProfile,
    ]
    return "".join(serializers.serialize("json", table.objects.all()) for table in tables)


def test_secrets_are_shown_once_and_never_stored_in_clear(api, store, ann):
    for path, body, field in [
        ("access-keys", {"user": ann}, "secret_access_key"),
        (
            "service-specific-credentials",
            {"user": ann, "service_name": "codecommit"},
            "service_password",
        ),
        ("mfa-devices", {"store": store, "name": "phone"}, "base32_string_seed"),
    ]:
        response = api.post(f"iam/{path}/", body)
        made = response.json()
        assert len(made[field]) >= 40
        assert response["Cache-Control"] == "no-store"
        assert api.get(f"iam/{path}/{made['id']}/").json()[field] is None
        assert made[field] not in everything_stored()


def test_a_user_has_two_keys_which_can_be_made_inactive(api, refused, ann):
    keys = [api.create("iam/access-keys/", user=ann) for _ in range(2)]
    assert re.fullmatch("AKIA[A-Z2-7]{16}", keys[0]["access_key_id"])
    assert refused("access-keys", user=ann).startswith("LimitExceeded")
    path = f"access-keys/{keys[0]['id']}"
    assert api.patch(f"iam/{path}/", {"status": "Inactive"}).json()["status"] == "Inactive"
    assert refused(path, "patch", status="Expired").startswith("ValidationError")


@pytest.mark.slow
def test_the_password_policy_is_enforced_reuse_included(api, refused, store, ann):
    rules = {"minimum_password_length": 8, "require_symbols": True, "password_reuse_prevention": 2}
    api.create("iam/password-policies/", store=store, **rules)
    assert refused("login-profiles", user=ann, password="short") == (
        "PasswordPolicyViolation: The password policy requires at least 8 characters, a symbol."
    )
    path = (
        f"login-profiles/{api.create('iam/login-profiles/', user=ann, password='first one!')['id']}"
    )
    assert api.patch(f"iam/{path}/", {"password": "second one!"}).status_code == 200
    assert "last 2" in refused(path, "patch", password="first one!")
    assert api.patch(f"iam/{path}/", {"password": "third one!"}).status_code == 200
    assert api.patch(f"iam/{path}/", {"password": "first one!"}).status_code == 200
    assert "one!" not in everything_stored()


def test_mfa_is_enabled_by_two_consecutive_codes(api, refused, store, ann):
    device = api.create("iam/mfa-devices/", store=store, name="phone")
    path, seed = f"mfa-devices/{device['id']}", device["base32_string_seed"]
    assert device["serial_number"] == arn("mfa/phone")

    def body(*steps):
        first, second = codes(seed, steps)
        return {"user": ann, "authentication_code1": first, "authentication_code2": second}

    for steps in [(0, 0), (0, -1), (-2, 0), (-11, -10)]:
        assert refused(f"{path}/enable", **body(*steps)).startswith("InvalidAuthenticationCode")
    assert api.post(f"iam/{path}/enable/", body(-1, 0)).json()["user"] == ann
    assert refused(f"{path}/enable", **body(-1, 0)).startswith("EntityAlreadyExists")
    assert refused(path, "delete").startswith("DeleteConflict")
    assert api.post(f"iam/{path}/deactivate/").json()["enable_date"] is None


def test_the_qr_code_is_a_png_of_the_seed(api, store):
    device = api.create("iam/mfa-devices/", store=store, name="phone")
    _, _, rows, _ = png.Reader(bytes=base64.b64decode(device["qr_code_png"])).read()
    drawn = [[not pixel for pixel in row[::5]] for row in list(rows)[::5]]
    expected = qrcode.QRCode(mask_pattern=0)
    secret = device["base32_string_seed"]
    expected.add_data(f"otpauth://totp/phone%40111122223333?secret={secret}&issuer=Accountsite")
    assert drawn == expected.get_matrix()


def test_an_ssh_key_gets_its_fingerprint(api, refused, ann):
    made = api.create(
        "iam/ssh-public-keys/", user=ann, ssh_public_key_body=f"{ssh_key()} ann@laptop"
    )
    assert made["fingerprint"] == hashlib.md5(base64.b64decode(ssh_key().split()[1])).digest().hex(
        ":"
    )
    assert refused("ssh-public-keys", user=ann, ssh_public_key_body=ssh_key()).startswith(
        "Duplicate"
    )
    assert refused("ssh-public-keys", user=ann, ssh_public_key_body="x").startswith("InvalidPublic")


def test_certificates_get_their_expiry_and_must_match_their_key(api, refused, store, ann):
    body = {"store": store, "server_certificate_name": "site", "certificate_body": certificate()}
    assert refused("server-certificates", **body, private_key=private_pem(1)).startswith("KeyPair")
    assert (
        api.create("iam/server-certificates/", **body, private_key=private_pem())["expiration"]
        == EXPIRY
    )
    body = {"user": ann, "certificate_body": certificate()}
    assert api.create("iam/signing-certificates/", **body)["expiration"] == EXPIRY
    assert refused("signing-certificates", **body).startswith("DuplicateCertificate")
    with_key = certificate() + private_pem()
    assert "private key" in refused("signing-certificates", user=ann, certificate_body=with_key)
    assert "PRIVATE KEY" not in everything_stored()


def test_saml_metadata_gives_its_expiry(api, store):
    body = "".join(certificate().splitlines()[1:-1])
    keyed = f"<EntityDescriptor><X509Certificate>{body}</X509Certificate></EntityDescriptor>"
    for name, metadata in [("dated", METADATA), ("keyed", keyed)]:
        made = api.create(
            "iam/saml-providers/", store=store, name=name, saml_metadata_document=metadata
        )
        assert made["valid_until"] == EXPIRY


@pytest.mark.parametrize(
    "metadata", ["text", "<a/>", '<!DOCTYPE a [<!ENTITY b "c">]><EntityDescriptor/>']
)
def test_other_xml_is_not_saml_metadata(refused, store, metadata):
    answer = refused("saml-providers", store=store, name="a", saml_metadata_document=metadata)
    assert answer.startswith("InvalidInput")


def test_an_oidc_url_needs_https_and_loses_it(api, refused, store):
    assert refused("oidc-providers", store=store, url="http://id.example").startswith("Validation")
    made = api.create("iam/oidc-providers/", store=store, url="https://id.example/a")
    assert (made["url"], made["arn"]) == ("id.example/a", arn("oidc-provider/id.example/a"))
    assert "5" in refused(
        f"oidc-providers/{made['id']}", "patch", thumbprint_list=[f"{n}" * 40 for n in range(6)]
    )
