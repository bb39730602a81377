import base64
import csv
import json
from urllib.parse import quote

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from iam import models
from iam.models import IamRole, IamUser, ManagedPolicy, Store
from tests.iam.helpers import (
    ACCOUNT,
    ADMIN_ARN,
    REPORT_HEADINGS,
    allow,
    arn,
    as_file,
    dump,
    group,
    managed,
    mirror_of,
    policy,
    role,
    trust,
    upload,
    user,
)
from tests.people import api_as

READ = policy(allow("s3:GetObject"))
WHOLE = dump(
    [user("ann", ["devs"], attached=[arn("policy/Read")]), user("bob", inline=READ)],
    [group("devs")],
    [role("web", RoleLastUsed={})],
    [managed("Read", READ)],
)
REPORT = (
    f"{REPORT_HEADINGS},new_column\n"
    f"<root_account>,{arn('root')},2018-01-01T00:00:00+00:00,not_supported,FALSE,true,N/A,N/A,x\n"
    f"ann,{arn('user/ann')},2020-01-01T00:00:00+00:00,TRUE,false,true,2021-01-01T00:00:00Z,no_information,x\n"
)
PACKED = base64.b64encode(REPORT.encode()).decode()


def names(model=IamUser, **only):
    return sorted(model.objects.filter(**only).values_list("name", flat=True))


def changes(job):
    return [(c.action, c.kind, c.name) for c in job.readings.get().changes.all()]


def test_a_dump_and_a_report_make_a_mirror(api):
    files = [as_file(REPORT, "report.csv"), as_file(WHOLE)]
    response = api.post("iam/imports/", {"file": files}, format="multipart")
    assert (response.status_code, response.json()["readings"][0]["added"]) == (201, 5)
    (store,) = api.results("iam/stores/")
    assert (store["account_id"], store["mode"], store["root"]["mfa_active"]) == (
        ACCOUNT,
        "mirror",
        False,
    )
    ann, bob = api.results("iam/users/")
    assert (ann["groups"], ann["attached_policies"]) == (["devs"], [arn("policy/Read")])
    assert ann["credential_report"]["password_enabled"] is True
    assert bob["inline_policies"] == {"own": READ}
    assert not Store.objects.get().knows("access_keys")


def test_loading_it_again_rewrites_no_entity(acme):
    revision = mirror_of(acme, WHOLE, REPORT).revision
    with CaptureQueriesContext(connection) as queries:
        job = upload(acme, WHOLE, REPORT)
    written = {
        q["sql"].split('"')[1] for q in queries if q["sql"].startswith(("INS", "UPD", "DEL"))
    }
    assert written == {
        "iam_iamimport",
        "iam_reading",
        "iam_store",
        "reviews_accessfeed",
        "reviews_readperiod",
        "reviews_refreshrequest",
        "tenants_auditlog",
    }
    assert (changes(job), Store.objects.get().revision) == ([], revision)


def test_what_changed_is_recorded_with_a_diff(acme):
    upload(acme, WHOLE)
    wider = managed("Read", policy(allow(["s3:GetObject", "s3:PutObject"])), version="v2")
    job = upload(acme, {**WHOLE, "UserDetailList": [user("ann"), user("cy")], "Policies": [wider]})
    assert set(changes(job)) >= {
        ("removed", "user", "bob"),
        ("added", "user", "cy"),
        ("removed", "group membership", "user ann: group devs"),
        ("removed", "attached policy", f"user ann: {arn('policy/Read')}"),
        ("changed", "managed policy", "Read"),
    }
    diff = job.readings.get().changes.get(action="changed").diff
    assert '+        "s3:PutObject"' in diff.splitlines()


def test_a_name_that_comes_back_under_a_new_id_is_a_new_user(acme):
    upload(acme, dump([user("ann")]), REPORT)
    job = upload(acme, dump([user("ann", UserId="ANOTHER")]))
    assert changes(job) == [("removed", "user", "ann"), ("added", "user", "ann")]
    assert IamUser.objects.get().credential_report == {}


@pytest.mark.parametrize(
    "partial",
    [
        dump([user("ann")], IsTruncated=True, Marker="m"),
        dump([user("ann")], NextToken="m"),
        {"GroupDetailList": [group("devs")]},
        dump(roles=[role("web", attached=[ADMIN_ARN])]),
        dump(roles=[role("web")]),
        dump([user("ann"), user("x", account="444455556666")]),
    ],
    ids=["truncated", "cut by the CLI", "lacks keys", "filtered", "filtered and bare", "mixed"],
)
def test_a_partial_dump_prunes_nothing(acme, partial):
    store = mirror_of(acme, WHOLE)
    job = upload(acme, partial)
    assert (names(store=store), names(IamRole), names(ManagedPolicy)) == (
        ["ann", "bob"],
        ["web"],
        ["Read"],
    )
    assert models.GroupMember.objects.exists()
    assert job.notices


def test_the_last_page_prunes_nothing_and_a_whole_dump_then_does(acme):
    first = dump([user("ann")], IsTruncated=True)
    assert not mirror_of(acme, first).knows("users")
    assert not mirror_of(acme, dump([user("bob")], IsTruncated=False)).knows("users")
    assert names() == ["ann", "bob"]
    assert mirror_of(acme, dump([user("ann")], IsTruncated=False)).knows("users")
    assert names() == ["ann"]


def test_a_file_that_mixes_accounts_is_split(acme):
    job = upload(acme, dump([user("ann"), user("bob", account="444455556666")]))
    assert "mixes 2 accounts" in job.notices[0]
    assert names(store__account_id="444455556666") == ["bob"]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(WHOLE).encode("utf-16"),
        json.dumps(WHOLE).encode("utf-8-sig"),
        json.dumps(WHOLE).replace("T00:00:00Z", " 00:00:00+00:00"),
        json.dumps(WHOLE).replace("2020-01-01T00:00:00Z", "/Date(1577836800000)/"),
        {**WHOLE, "RoleDetailList": [role("web", quote(json.dumps(trust())))]},
    ],
    ids=["PowerShell", "BOM", "dates", "PowerShell dates", "percent-encoded"],
)
def test_other_ways_to_save_a_dump_say_the_same(acme, content):
    upload(acme, WHOLE)
    assert changes(upload(acme, content)) == []


@pytest.mark.parametrize(
    "content",
    [
        REPORT.replace(",", ";").encode("utf-16"),
        {"Content": base64.b64encode(REPORT.encode()).decode()},
        base64.b64encode(REPORT.encode()) + b"\n",
        base64.encodebytes(REPORT.encode()),
        f"{PACKED}\t2026-01-01T00:00:00+00:00\ttext/csv\r\n".encode("utf-16"),
        f"Content: {PACKED}\nGeneratedTime: '2026-01-01T00:00:00+00:00'\nReportFormat: text/csv",
        f"-----\n| GetCredentialReport |\n+--+--+\n|  Content |  {PACKED}  |\n+--+--+",
        json.dumps(REPORT.splitlines()),
        json.dumps(list(csv.DictReader(REPORT.splitlines()))),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_ways_to_save_a_report_say_the_same(acme, content):
    assert mirror_of(acme, content).root["access_keys"][0]["active"] is True


@pytest.mark.parametrize(
    "save",
    [
        lambda report: "\ufeff" + report,
        lambda report: report.removesuffix("x\n") + "N/A",
        lambda report: json.dumps({"Content": base64.b64encode(report.encode()).decode()}),
        lambda report: base64.encodebytes(report.encode()).decode(),
    ],
    ids=["CSV", "no last line break", "JSON", "base64"],
)
def test_joined_reports_are_split_between_their_mirrors(acme, save):
    upload(acme, save(REPORT) + save(REPORT.replace(ACCOUNT, "222222222222")))
    assert (Store.objects.count(), names()) == (2, ["ann", "ann"])


def test_a_dump_in_a_legacy_code_page_is_announced(acme):
    content = json.dumps(
        dump([user("ann", Tags=[{"Key": "Site", "Value": "Köln"}])]), ensure_ascii=False
    )
    assert "not UTF-8" in str(upload(acme, content.encode("cp1252")).notices)
    assert "UTF-8" not in str(upload(acme, content).notices)


def test_no_quota_or_pattern_applies_to_what_aws_has(acme):
    many = [arn(f"policy/absent{n}") for n in range(30)]
    big = managed("Big", policy(allow(Sid="s" * 200_000)))
    upload(acme, dump([user("josé" * 30, attached=many)], policies=[big]))
    assert IamUser.objects.get().attachments.count() == 30


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (json.dumps(WHOLE)[:200], "cut short at line 1"),
        ({"Users": []}, "neither"),
        (f"USERDETAILLIST\t{arn('user/ann')}\t2020-01-01", "`--output text`"),
        ("GroupDetailList: []\nPolicies: []", "saved as YAML"),
        (json.dumps(WHOLE) * 2, "its own file"),
        (dump([user("ann", Tags=["Amazon.IdentityManagement.Model.Tag"])]), "-Depth"),
        ({"Content": {"CanRead": True}, "Type": "System.IO.MemoryStream"}, "-AsTextArray"),
        ({"State": "COMPLETE"}, "generate-credential-report"),
        ("name,age\nann,3", "neither"),
        (dump(), "names an account"),
        (dump([user("ann"), {"UserName": "bob"}]), "UserDetailList[1]: Arn is missing"),
        (dump([user("ann", CreateDate="soon")]), "'soon' is not a date"),
        (dump([user("ann", Tags=[1])]), "Tags is not a list"),
        (REPORT.replace("TRUE", "maybe"), "Line 3: password_enabled is 'maybe'"),
        (REPORT[:-30], "Line 3 is cut short"),
        ('{"Policies":' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_whole_and_names_the_cause(api, content, words):
    response = api.post(
        "iam/imports/", {"file": [as_file(WHOLE), as_file(content)]}, format="multipart"
    )
    assert (response.status_code, words in response.json()["detail"]) == (400, True), (
        response.json()
    )
    assert not Store.objects.exists()


def test_a_large_dump_goes_to_the_worker(api, work):
    response = api.post(
        "iam/imports/", {"file": as_file(json.dumps(WHOLE) + " " * 2**20)}, format="multipart"
    )
    assert response.status_code == 202
    work()
    assert names() == ["ann", "bob"]


def test_the_command_loads_files_and_exits_with_1_on_a_bad_one(acme, tmp_path, capsys):
    (path := tmp_path / "details.json").write_text(json.dumps(WHOLE))
    call_command("import_iam", path, "--json")
    assert json.loads(capsys.readouterr().out)["readings"][0]["account_id"] == ACCOUNT
    with pytest.raises(CommandError, match="absent"):
        call_command("import_iam", tmp_path / "absent")


def test_an_upload_never_changes_the_aws_policies_that_others_see(acme, outsider, tmp_path):
    real = managed("AdministratorAccess", policy(allow()), "aws")
    (path := tmp_path / "aws.json").write_text(json.dumps(dump(policies=[real])))
    call_command("load_aws_policies", path)
    upload(acme, dump([user("ann")], policies=[real]))
    assert ManagedPolicy.objects.count() == 1

    forged = managed("AdministratorAccess", READ, "aws", "v99")
    mirror = mirror_of(acme, dump([user("ann", attached=[ADMIN_ARN])], policies=[forged]))
    assert json.loads(ManagedPolicy.objects.find(mirror, ADMIN_ARN).document) == READ
    (theirs,) = api_as(outsider).results("iam/policies/")
    assert (theirs["document"], theirs["attachment_count"]) == (policy(allow()), 0)


@pytest.mark.slow
def test_not_even_an_operator_edits_a_shared_policy(operator, capsys):
    call_command("load_aws_policies")
    call_command("load_aws_policies")
    assert capsys.readouterr().out.splitlines()[1] == "0 added, 0 updated."
    api = api_as(operator)
    (shared,) = api.results("iam/policies/", arn=ADMIN_ARN)
    assert api.patch(f"iam/policies/{shared['id']}/", {"document": READ}).status_code == 403
    assert api.delete(f"iam/policies/{shared['id']}/").status_code == 403
    assert (
        api.post("iam/policy-versions/", {"policy": shared["id"], "document": READ}).status_code
        == 403
    )


def test_a_renamed_user_is_the_same_user(acme):
    upload(acme, dump([user("ann", inline=READ)]))
    pk = IamUser.objects.get().pk
    job = upload(acme, dump([user("anna", UserId="IDANN", inline=READ)]))
    assert (changes(job), IamUser.objects.get(name="anna").pk) == ([("changed", "user", "ann")], pk)


def test_a_report_leaves_what_a_dump_said_of_a_user(acme):
    upload(acme, dump([user("ANN", CreateDate="2019-01-01T00:00:00Z")]))
    assert changes(upload(acme, REPORT)) == []
    assert IamUser.objects.get(name="ANN").credential_report["mfa_active"] is False
