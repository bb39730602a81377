import json

import boto3
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import AwsAccount

LISTED = [
    ("012345678901", "Büro", "ACTIVE"),
    ("222222222222", "Old", "SUSPENDED"),
    ("333333333333", "Gone", "CLOSED"),
]


def console_csv(state="Status"):
    lines = [f"Account ID,ARN,Email,Name,{state},Joined method,Joined timestamp"] + [
        f"{pk},arn:aws:organizations::999999999999:account/o-a/{pk},root@example.com,{name},{status},CREATED,2024/01/01"
        for pk, name, status in LISTED
    ]
    return "\r\n".join(lines).encode("utf-8-sig")


def listed_json(encoding):
    return json.dumps(
        {"Accounts": [dict(zip(("Id", "Name", "State"), each, strict=True)) for each in LISTED]}
    ).encode(encoding)


def send(api, content, **options):
    return api.post(
        "account-imports/",
        {"file": SimpleUploadedFile("accounts", content), **options},
        format="multipart",
    )


def registered():
    return list(AwsAccount.objects.values_list("account_id", "account_name", "role_arn"))


@pytest.mark.parametrize(
    "content",
    [console_csv(), console_csv("State"), listed_json("utf-8"), listed_json("utf-16")],
    ids=["csv", "newer csv", "json", "powershell json"],
)
def test_a_preview_reports_closed_accounts_and_confirming_registers_the_rest(api, content):
    preview = send(api, content, dry_run=True, role_name="Reader").json()
    assert [each["reason"] for each in preview["passed_over"]] == [
        "Its state is SUSPENDED",
        "Its state is CLOSED",
    ]
    assert (preview["created"], registered()) == (1, [])
    for _ in range(2):
        assert api.post(f"account-imports/{preview['id']}/confirm/").json()["created"] == 1
    assert registered() == [("012345678901", "Büro", "arn:aws:iam::012345678901:role/Reader")]
    assert send(api, content).json()["skipped"] == 3


def test_the_admin_restores_zeros_on_request_and_deploys(web):
    content = SimpleUploadedFile("a.csv", b"Account ID\n12345678901\n4.8751E+11\n")
    form = {"file": content, "role_name": "Reader", "region": "eu-west-1", "deploy": "on"}
    pages = web.post("/admin/accounts/accountimport/add/", form).url.removesuffix("change/")
    assert "may have dropped a leading zero" in web.get(f"{pages}change/").text
    assert "scientific notation" in web.post(f"{pages}restore-zeros/", follow=True).text
    web.post(f"{pages}confirm/")
    assert list(AwsAccount.objects.values_list("account_id", "status")) == [
        ("012345678901", "deploying")
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"{", "not valid JSON"),
        (b'{"Users": []}', "no “Accounts”"),
        (b"Name\nx", "account ID column"),
        (b"", "empty"),
    ],
)
def test_other_files_are_refused(api, content, words):
    assert words in send(api, content).json()["detail"]


def test_accounts_come_from_organizations(api, account, calls, work):
    organizations = boto3.client("organizations")
    organizations.create_organization(FeatureSet="ALL")
    ids = [
        organizations.create_account(AccountName=name, Email=f"{name}@example.com")[
            "CreateAccountStatus"
        ]["AccountId"]
        for name in ("dev", "closed")
    ]
    organizations.close_account(AccountId=ids[1])
    assert api.post("account-imports/", {"management_account": account.pk}).status_code == 202
    work()
    assert {each[0] for each in registered()} == {account.account_id, ids[0]}


def test_a_guessed_code_page_is_announced(api):
    record = send(api, "Account ID,Name\n111111111111,Büro".encode("cp1252")).json()
    assert (record["additions"][0]["account_name"], "not UTF-8" in record["notices"][0]) == (
        "Büro",
        True,
    )


def test_confirming_a_preview_with_nothing_new_registers_nothing(api, account, calls, work):
    listed = [{"Id": account.account_id, "Name": "Production", "State": "ACTIVE"}]
    calls.instead["ListAccounts"] = {"Accounts": listed}
    body = {"management_account": account.pk, "dry_run": True}
    path = f"account-imports/{api.post('account-imports/', body).json()['id']}/"
    work()
    listed.append({"Id": "222222222222", "Name": "Joined since", "State": "ACTIVE"})
    api.post(f"{path}confirm/")
    work()
    assert (api.get(path).json()["status"], len(registered())) == ("done", 1)
