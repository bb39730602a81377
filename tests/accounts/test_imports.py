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


ARN = "arn:aws:organizations::999999999999:account/o-a/"
PRINTED = {
    "text": (
        "",
        f"ACCOUNTS\t{ARN}{{0}}\tr@example.com\t{{0}}\tCREATED\t1.5\t{{1}}\t{{2}}\nPATHS\to-a/r-a/\n",
    ),
    "queried text": ("", "{1}\t{0}\t{2}\n"),
    "table": (
        "-------\n| ListAccounts |\n+---+\n|| Accounts ||\n|+--+--+|\n|| Id | Name | Status ||\n",
        "||  {0} |  {1} |  {2}  ||\n",
    ),
    "table of blocks": (
        "-------\n| ListAccounts |\n",
        "|| Accounts ||\n|+--+|\n|| Id | {0} ||\n|| Name | {1} ||\n|| State | {2} ||\n"
        "||| Paths |||\n||| o-a/r-a/ |||\n",
    ),
    "queried table": (
        "-------\n| ListAccounts |\n+--+--+\n",
        "|  \x1b[34m{0}\x1b[0m |  {1} |  {2} |\n",
    ),
    "yaml": ("Accounts:\n", "- Id: '{0}'\n  Name: {1}\n  Paths:\n  - o-a/r-a/\n  State: {2}\n"),
    "Format-List": ("\r\n", "Id     : {0}\r\nName   : {1}\r\nStatus : {2}\r\n\r\n"),
    "Format-Table": ("\nId           Name Status\n--           ---- ------\n", "{0} {1:4} {2}\n"),
    "ConvertTo-Json": ("", '{{"Id": "{0}", "Name": "{1}", "Status": {{"Value": "{2}"}}}}\n'),
    "queried JSON": ("", '[["{0}", "{1}", "{2}"]]'),
}


@pytest.mark.parametrize("form", PRINTED)
def test_a_commands_output_is_read_in_every_format(api, form):
    start, each = PRINTED[form]
    text = start + "".join(each.format(*account) for account in LISTED)
    record = send(api, text.encode("utf-16"), dry_run=True).json()
    assert [(new["account_id"], new["account_name"]) for new in record["additions"]] == [
        LISTED[0][:2]
    ]
    assert (record["skipped"], record["invalid"], record["notices"]) == (2, 0, [])


def test_aws_states_count_without_a_heading(api):
    content = "".join(f"{pk},{state}\n" for pk, _, state in LISTED).encode()
    assert send(api, content).json()["skipped"] == 2


def test_peoples_own_words_for_a_state_are_understood_and_listed(api):
    words = ["In use", "Aktiv", "Not in use", "Inaktiv", "Décommissionné", "Pending closure"]
    rows = "".join(f"{str(n) * 12},{word}\n" for n, word in enumerate(words, 1))
    record = send(api, f"Account ID,Status\n{rows}".encode(), dry_run=True).json()
    assert (record["created"], record["skipped"]) == (2, 4)
    assert "“In use”" in record["notices"][0]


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
        (b"An error occurred (AccessDeniedException) when calling", "AccessDeniedException"),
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
