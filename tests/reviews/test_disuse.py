import base64
from datetime import timedelta

import boto3
import pytest
from django.utils import timezone

from accountsite.standin import DENIED
from iam.models import AccessKey, IamUser, LoginProfile
from tests.iam.helpers import REPORT_HEADINGS, arn, dump, role, upload, user
from tests.reviews.conftest import MEMBER
from tests.reviews.test_findings import ago
from tests.reviews.test_last_use import ANN, BOB, DAY, now, sign_in  # noqa: F401

HEADINGS = f"{REPORT_HEADINGS},password_last_used,password_last_changed"


def line(name, used="no_information", changed="N/A", made=900, enabled="true"):
    """The user's password and key were last used at the same time."""
    key = f"true,{ago(made)},{used}"
    return f"{name},{arn(f'user/{name}')},{ago(made)},{enabled},true,{key},{used},{changed}"


def report(*lines):
    return "\n".join([HEADINGS, *lines])


def dated(content, when):
    return {"Content": base64.b64encode(content.encode()).decode(), "GeneratedTime": when}


def used(name, days, **more):
    return role(name, RoleLastUsed={"LastUsedDate": ago(days)} if days else {}, **more)


def set_days(api, **days):
    api.patch(f"review-settings/{api.results('review-settings/')[0]['id']}/", days)


def test_a_password_is_dormant_since_it_was_last_used_or_set(acme, api, found):
    lines = [
        line("busy", ago(89)),
        line("gone", ago(91)),
        line("never"),
        line("joiner", made=5),
        line("reset", ago(300), changed=ago(2)),
        line("robot", enabled="false"),
    ]
    upload(acme, report(*lines))
    assert found("dormant_password") == ["gone", "never"]
    set_days(api, password_idle_days=100)
    assert found("dormant_password") == ["never"]


@pytest.mark.parametrize(
    "written",
    [
        lambda when: when.isoformat(),
        str,
        lambda when: when.timestamp(),
        lambda when: f"/Date({int(when.timestamp())}000)/",
    ],
)
def test_disuse_is_measured_to_the_reports_own_date(acme, api, found, written):
    when = timezone.now() - 200 * DAY
    content = report(line("busy", ago(201)), line("gone", ago(300)))
    upload(acme, dated(content, written(when)), dump(roles=[used("a", 201), used("b", 300)]))
    assert found("dormant_password") == found("unused_access_key") == ["gone"]
    (finding,) = api.results("findings/", kind="dormant_role")
    assert finding["evidence"] == f"It was last used on {ago(300)[:10]}, as of {when:%Y-%m-%d}."


def test_neither_time_nor_another_import_makes_anything_idle(acme, found, clock):
    upload(acme, report(line("ann", ago(80))), dump([user("ann")], roles=[used("a", 80)]))
    clock(timezone.now() + 20 * DAY)
    upload(acme, dump([user("ann")], IsTruncated=True))
    assert found("dormant_password") == found("unused_access_key") == found("dormant_role") == []


def test_a_report_dated_in_the_future_speaks_for_today(acme, found):
    upload(acme, dated(report(line("ann", ago(1))), ago(-400)))
    assert found("dormant_password") == []


@pytest.mark.parametrize("saved", [str, lambda text: str(text.encode())])
def test_a_script_may_save_the_content_decoded(acme, found, saved):
    upload(acme, {"Content": saved(report(line("ann"))), "GeneratedTime": ago(0)})
    assert found("dormant_password") == ["ann"]


def test_a_report_without_the_columns_of_use_claims_and_closes_nothing(acme, found):
    upload(acme, report(line("ann")))
    assert found("dormant_password", status="open") == ["ann"]
    rows = [f"{n},{arn(f'user/{n}')},{ago(900)},true,true,true,{ago(900)}" for n in ("ann", "bob")]
    upload(acme, "\n".join([REPORT_HEADINGS.rpartition(",")[0], *rows]))
    for kind in ("dormant_password", "unused_access_key"):
        assert found(kind) == found(kind, status="unknown") == ["ann"]


@pytest.mark.slow
@pytest.mark.iam_sync
def test_a_sync_speaks_for_the_time_when_it_ran(api, sync, found):
    iam = boto3.client("iam")
    iam.create_user(UserName="ann")
    iam.create_access_key(UserName="ann")
    iam.create_login_profile(UserName="ann", Password="a long password")
    sync()
    assert found("dormant_password") == found("unused_access_key") == []
    for model in (IamUser, AccessKey, LoginProfile):
        model.objects.update(create_date=ago(50))
    IamUser.objects.update(credential_report={})
    set_days(api, password_idle_days=40, key_idle_days=40)
    assert found("dormant_password") == found("unused_access_key") == ["ann"]


def test_a_role_is_dormant_only_on_evidence(acme, api, found):
    roles = [
        used("busy", 89),
        used("old", 91),
        used("never", None),
        used("new", None, CreateDate=ago(5)),
        role("unsaid"),
        used("linked", 300, Arn=arn("role/aws-service-role/ecs.amazonaws.com/linked")),
        used("AWSReservedSSO_Admin_1", 300, Path="/aws-reserved/sso.amazonaws.com/"),
    ]
    upload(acme, dump(roles=roles))
    assert found("dormant_role") == ["role never", "role old"]
    upload(acme, dump(roles=[role("old"), used("never", 1)]))
    assert found("dormant_role") == found("dormant_role", status="unknown") == ["role old"]


def test_no_claim_goes_further_back_than_iam_tracks(acme, api, found):
    set_days(api, role_idle_days=500)
    upload(acme, dump(roles=[used("never", None), used("old", 600)]))
    assert found("dormant_role") == ["role old"]


@pytest.fixture
def unused(api):
    def unused(status="open"):
        rows = api.results("findings/", kind="unused_access", status=status)
        return sorted(f"{each['email'][:3]} {each['level']}" for each in rows)

    return unused


def test_a_level_is_unused_until_its_holder_signs_in(
    api,
    standin,
    connect,
    read_center,
    sign_in,  # noqa: F811
    unused,
    now,  # noqa: F811
):
    account = connect()
    sign_in(ANN, "Admin", now - 40 * DAY)
    sign_in(BOB, "ReadOnly", now - DAY)
    read_center(account)
    assert unused() == ["ann ReadOnly", "bob Admin"]
    set_days(api, access_idle_days=30)
    assert unused() == ["ann Admin", "ann ReadOnly", "bob Admin"]
    set_days(api, access_idle_days=180)
    assert (unused(), unused("unknown")) == ([], ["ann ReadOnly", "bob Admin"])
    set_days(api, access_idle_days=90)
    sign_in(BOB, "Admin", now - timedelta(minutes=5))
    read_center(account)
    assert unused() == ["ann ReadOnly"]
    standin.fail("cloudtrail", "LookupEvents", DENIED)
    read_center(account)
    assert (unused(), unused("unknown")) == ([], ["ann ReadOnly"])


@pytest.mark.usefixtures("sign_in")
def test_a_level_that_was_just_given_is_not_unused(center, connect, read_center, unused):
    read_center(account := connect())
    joiner = center.add_user("cyd@acme.example")
    center.assign(MEMBER, center.add_permission_set("Billing"), joiner)
    read_center(account)
    assert unused() == ["ann Admin", "ann ReadOnly", "bob Admin", "bob ReadOnly"]
