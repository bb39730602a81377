import pytest

from accounts.aws.connection import Connection
from iam import models
from iam.collection import rows
from iam.models import PARTS, IamUser, ManagedPolicy, Store
from iam.sync import merging, organization
from iam.sync.readers import READERS
from iam.sync.snapshot import MODELS
from tests.accounts.helpers import ACCOUNT_ID
from tests.iam.account import fill_account, fill_organization
from tests.iam.helpers import ADMIN_ARN, EXPIRY, allow, dump, managed, mirror_of, policy, user

pytestmark = pytest.mark.iam_sync


def pages(*answers):
    """Answers a paged call: each page names the next."""

    def answer(client, query):
        number = int(query.get("Marker", 0))
        more = {"IsTruncated": True, "Marker": str(number + 1)} if answers[number + 1 :] else {}
        return {**answers[number], **more}

    return answer


def test_a_sync_reads_everything_and_a_second_changes_nothing(calls, sync):
    fill_account(calls)
    member = fill_organization()
    assert sync()["status"] == "done"
    store = Store.objects.get()
    assert [model for model in MODELS if model.part in PARTS and not model.objects.exists()] == []
    assert (store.alias, store.organization["parents"][member][:3]) == ("acme-prod", "ou-")
    ann, web = IamUser.objects.get(), models.IamRole.objects.get(name="web")
    assert (ann.tags, ann.mfa_devices.get().name) == ({"team": "web"}, "phone")
    assert ann.signing_certificates.get().expiration == EXPIRY
    assert (web.description, web.max_session_duration) == ("Serves", 7200)
    assert ManagedPolicy.objects.get(name="Read").tags == {"team": "web"}
    assert models.PasswordPolicy.objects.get().minimum_password_length == 14
    assert sync()["counts"] == {"added": 0, "changed": 0, "removed": 0}


@pytest.mark.slow
def test_a_denied_part_is_unknown_and_keeps_its_rows(acme, calls, sync):
    untouched = mirror_of(acme, dump([user("elsewhere")]))
    iam = fill_account(calls)
    sync()
    iam.delete_login_profile(UserName="ann")
    calls.instead.update(ListAccessKeys="AccessDenied", ListSAMLProviders="Throttling")
    step = sync()
    assert (step["status"], "Access keys; SAML providers" in step["error"]) == ("partial", True)
    store = Store.objects.get(account_id=ACCOUNT_ID)
    assert (store.knows("access_keys"), store.knows("login_profiles")) == (False, True)
    assert (models.AccessKey.objects.count(), models.LoginProfile.objects.count()) == (1, 0)
    assert IamUser.objects.filter(store=untouched).exists()


@pytest.mark.slow
def test_every_page_is_read_and_a_vanished_user_is_skipped(calls, sync):
    here = {"account": ACCOUNT_ID}
    shared = managed("AdministratorAccess", policy(allow()), "aws")
    fill_account(calls)
    calls.instead["GetAccountAuthorizationDetails"] = pages(
        dump([user("gone", **here)]),
        dump(),
        dump([user("ann", attached=[ADMIN_ARN], **here)], policies=[shared]),
    )
    key = {"AccessKeyId": "AKIA1", "Status": "Active"}
    found = pages({"AccessKeyMetadata": []}, {"AccessKeyMetadata": [key]})
    calls.instead["ListAccessKeys"] = lambda c, q: (
        "NoSuchEntity" if q["UserName"] == "gone" else found(c, q)
    )
    calls.instead["GetAccessKeyLastUsed"] = lambda *_: {"AccessKeyLastUsed": {"Region": "N/A"}}
    assert sync()["status"] == "done"
    assert IamUser.objects.get().access_keys.get().aws_id == "AKIA1"
    assert ManagedPolicy.objects.get().store is None


@pytest.mark.slow
def test_a_failure_on_a_later_page_prunes_nothing(calls, sync):
    fill_account(calls)
    sync()
    first = pages(dump(), dump())
    calls.instead["GetAccountAuthorizationDetails"] = lambda c, q: (
        "Throttling" if "Marker" in q else first(c, q)
    )
    assert sync()["counts"]["removed"] == 0
    assert not Store.objects.get().knows("users")


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"Marker": "again"}], ids=["no next page", "the same page"])
def test_a_list_that_cannot_be_read_to_its_end_prunes_nothing(calls, sync, more):
    fill_account(calls)
    sync()
    cut_short = {"IsTruncated": True, **more}
    keys = iter([{"AccessKeyMetadata": [], **cut_short}] * 5)
    calls.instead["ListAccessKeys"] = lambda *_: next(keys)
    assert sync()["counts"]["removed"] == 0
    assert "ListAccessKeys" in Store.objects.get().why_unknown("access_keys")
    calls.instead["GetAccountAuthorizationDetails"] = lambda *_: dump(**cut_short)
    assert sync()["counts"]["removed"] == 0
    assert not Store.objects.get().knows("users")


@pytest.mark.slow
def test_a_reply_that_is_no_credential_report_leaves_it_unknown(calls, sync):
    calls.instead["GetCredentialReport"] = lambda *_: {"Content": b""}
    assert sync()["status"] == "partial"
    assert "cannot be read" in Store.objects.get().why_unknown("credential_report")


def test_a_password_policy_with_settings_left_out_can_be_collected(account, calls):
    found = {"PasswordPolicy": {"MinimumPasswordLength": 8, "RequireSymbols": True}}
    calls.instead["GetAccountPasswordPolicy"] = lambda *_: found
    lines = rows.to_lines(READERS["iam"].read(Connection(account)))
    collected = rows.from_lines(lines, READERS["iam"], ACCOUNT_ID, "aws")
    (read,) = collected.rows[models.PasswordPolicy].values()
    assert (read["require_symbols"], read["hard_expiry"], read["max_password_age"]) == (
        True,
        False,
        0,
    )


@pytest.mark.slow
def test_the_credential_report_is_waited_for(calls, sync, monkeypatch):
    monkeypatch.setattr("iam.sync.reading.REPORT_SECONDS", 0)
    answers = ["ReportInProgress", "ReportExpired"]
    calls.instead["GetCredentialReport"] = lambda *_: answers.pop() if answers else None
    sync()
    assert Store.objects.get().knows("credential_report")


@pytest.mark.slow
def test_a_member_account_need_not_read_the_scps(calls, sync):
    found = {"Organization": {"Id": "o-1", "MasterAccountId": "999999999999"}}
    calls.instead.update(DescribeOrganization=lambda *_: found, ListRoots="AccessDeniedException")
    assert sync()["status"] == "done"
    assert Store.objects.get().why_unknown("scps") == organization.NOT_ALLOWED


@pytest.mark.slow
def test_a_sync_that_breaks_while_storing_leaves_nothing(calls, sync, monkeypatch):
    fill_account(calls)
    put = merging.Merge._put
    monkeypatch.setattr(
        merging.Merge,
        "_put",
        lambda self, m, rows: 1 / 0 if m is models.AccessKey else put(self, m, rows),
    )
    assert sync()["status"] == "failed"
    assert not IamUser.objects.exists()
