"""What a copy keeps of a credential report, and what its caveats say."""

import csv

import pytest

from tenants.site import admin_url
from tests.iam.helpers import arn, dump, group, identity_center, upload, user
from tests.iam.wire.conftest import _in_process, client, error_of  # noqa: F401
from tests.reviews.test_rehearsals import EVERYTHING, THEN, compared, copy  # noqa: F401

USED, CHANGED = "2024-03-01T00:00:00+00:00", "2023-02-01T00:00:00+00:00"
ANN = {
    "user": "ann",
    "arn": arn("user/ann"),
    "user_creation_time": THEN,
    "password_enabled": "true",
    "password_last_used": USED,
    "password_last_changed": CHANGED,
    "mfa_active": "false",
    "cert_1_active": "false",
    "cert_1_last_rotated": "N/A",
}
SIGNER = {
    **ANN,
    "user": "signer",
    "arn": arn("user/signer"),
    "password_enabled": "false",
    "password_last_used": "N/A",
    "password_last_changed": "N/A",
    "cert_1_active": "true",
    "cert_1_last_rotated": CHANGED,
}
ROOT = {**ANN, "user": "<root_account>", "arn": arn("root"), "mfa_active": "true"}


def report(*lines):
    return "\n".join(",".join(each) for each in [ANN, *(line.values() for line in lines)])


def test_a_mirror_and_its_copy_repeat_the_report(acme, api, copy):  # noqa: F811
    upload(acme, dump([user("ann"), user("signer")]), report(ROOT, ANN, SIGNER))
    native, of_copy = copy()
    of_mirror = client(api.create(f"iam/stores/{native.copied_from_id}/credentials/"))
    for iam in (of_mirror, of_copy):
        iam.generate_credential_report()
        lines = csv.DictReader(iam.get_credential_report()["Content"].decode().splitlines())
        for given, line in zip((ROOT, ANN, SIGNER), lines, strict=True):
            assert set(given.items()) - set(line.items()) <= {("user_creation_time", THEN)}
        for ann in (iam.get_user(UserName="ann")["User"], iam.list_users()["Users"][0]):
            assert ann["PasswordLastUsed"].isoformat() == USED
    assert compared(api, native, "entities")["results"] == []

    assert error_of(of_copy.delete_user, UserName="signer") == ("DeleteConflict", 409)
    [certificate] = of_copy.list_signing_certificates(UserName="signer")["Certificates"]
    which = {"UserName": "signer", "CertificateId": certificate["CertificateId"]}
    of_copy.update_signing_certificate(**which, Status="Inactive")
    of_copy.delete_signing_certificate(**which)
    assert error_of(of_copy.delete_user, UserName="signer") is None


def test_caveats_name_users_and_say_each_thing_once(acme, api, copy):  # noqa: F811
    upload(acme, dump([user("ann"), user("late")]), report(ANN))
    said = " ".join(compared(api, copy()[0], "entities")["caveats"])
    assert "Not known for 1 user, namely late, " in said
    assert said.count("can succeed here") == 1
    assert "a newer report that lists every user" in said
    assert "import its credential report" not in said


@pytest.mark.slow
def test_a_comparison_says_when_the_mirror_has_changed(acme, api, web, copy):  # noqa: F811
    def state(*groups):
        return dump([user("ann", groups)], [group("admins", inline=EVERYTHING)])

    warning = "The mirror has changed since this copy was made"
    upload(acme, state())
    native, iam = copy()
    iam.create_user(UserName="rehearsed")
    upload(acme, state())
    identity_center(acme, {"bob": "bob@acme.example"})
    assert warning not in " ".join(compared(api, native, "entities")["caveats"])

    upload(acme, state("admins"))
    for what in ("entities", "permissions", "administrators"):
        assert warning in compared(api, native, what)["caveats"][0]
    assert warning in web.get(admin_url(native, "compare")).text


def test_a_newer_report_outdates_a_copy(acme, api, copy):  # noqa: F811
    upload(acme, dump([user("ann")]), report(ANN))
    native, _ = copy()
    upload(acme, report({**ANN, "mfa_active": "true"}))
    assert "The mirror has changed" in compared(api, native, "entities")["caveats"][0]
