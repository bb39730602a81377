"""What the cells of a sheet may hold, and what the preview says about the rest."""

from datetime import date

import pytest
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from accounts.models import AwsAccount
from mappings.models import GroupMapping, UserMapping
from tests.mappings.helpers import ANN, BOB, CAT, HEADER, csv_of, sheet_of, stored, upload, xlsx_of

DATED = (*HEADER, "Start date", "End date")
LEVELLED = (*HEADER, "Permission set")
SSO_ROLE = (
    "arn:aws:iam::111111111111:role/aws-reserved/sso.amazonaws.com/eu-west-1/"
    "AWSReservedSSO_Power_User_0123456789abcdef"
)


def ends():
    return [each.valid_to.date().isoformat() for each in UserMapping.objects.all()]


def levels():
    return list(UserMapping.objects.values_list("aws_account_id", "level"))


def messages(result):
    return {error["row"]: error["message"] for error in result["errors"]}


def notices(result):
    return " ".join(result["notices"])


@pytest.mark.parametrize(
    ("proof", "end"), [("13/01/2020", "2027-02-01"), ("1/13/20", "2027-01-02")]
)
def test_a_date_far_down_the_other_column_settles_the_order(api, proof, end):
    rows = [(*ANN, "", "01/02/2027"), *[BOB] * 300, (*CAT, proof, "03/04/2027")]
    result = upload(api, csv_of(*rows, header=DATED)).json()
    assert UserMapping.objects.get(email=ANN[0]).valid_to.date().isoformat() == end
    assert f"like “{proof}”" in notices(result)


def test_an_order_that_nothing_settles_is_asked_for(api):
    content = csv_of((*ANN, "", "01/02/2027"), ("bad", *BOB[1:]), header=DATED)
    found = messages(upload(api, content).json())
    assert (list(found), stored()) == ([2, 3], [])
    assert "date_order" in found[2]
    upload(api, content, date_order="mdy")
    assert ends() == ["2027-01-02"]


def test_dates_that_contradict_each_other_or_the_option_are_errors(api):
    rows = [(*ANN, "", "13/01/2027"), (*BOB, "", "01/02/2027"), (*CAT, "", "01/14/2027")]
    content = csv_of(*rows, header=DATED)
    ((row, message),) = messages(upload(api, content, dry_run=True).json()).items()
    assert (row, "“13/01/2027” and “01/14/2027”" in message) == (3, True)
    assert list(messages(upload(api, content, date_order="dmy").json())) == [4]
    assert ends() == ["2027-01-13", "2027-02-01"]


def test_dates_that_a_spreadsheet_may_have_swapped_are_warned_of(api):
    content = xlsx_of(DATED, (*ANN, None, date(2027, 1, 2)), (*BOB, None, "25/03/2027"))
    assert "may have swapped" in notices(upload(api, content).json())


def test_a_serial_number_counts_from_the_workbooks_own_epoch(api):
    def from_1904(workbook):
        workbook.epoch = CALENDAR_MAC_1904

    upload(api, xlsx_of(DATED, (*ANN, None, 45106), change=from_1904))
    assert ends() == ["2027-06-30"]


def test_every_address_gets_every_account_at_every_level(api):
    row = (f"{ANN[0]}\nBob <{BOB[0]}>", f"{ANN[1]}; Dev ({BOB[1]})", ANN[2], "Admin, Billing")
    assert upload(api, xlsx_of(LEVELLED, row)).json()["created"] == 8


def test_lists_cannot_multiply_past_the_limit(api, settings):
    settings.UPLOAD_MAX_ROWS = 3
    row = (f"{ANN[0]} {BOB[0]}", f"{ANN[1]} {BOB[1]}", ANN[2])
    assert "limit of 3" in upload(api, csv_of(row)).json()["detail"]


def test_an_account_is_named_only_by_what_this_client_alone_calls_it(api, acme, other):
    for client, account_id, name, alias in [
        (acme, ANN[1], "Production, EU", "acme-prod"),
        (acme, BOB[1], "Sandbox", ""),
        (acme, CAT[1], "sandbox", ""),
        (other, "444444444444", "Theirs", ""),
    ]:
        AwsAccount.objects.create(
            client=client, account_id=account_id, account_name=name, alias=alias, role_arn=SSO_ROLE
        )
    cells = ["production,  eu", "ACME-PROD", "Sandbox", "Theirs", f"acme-prod ({BOB[1]})"]
    cells += [f"{BOB[1]}, staging", f"{BOB[1]}, 3333333"]
    result = upload(api, xlsx_of(HEADER, *[(ANN[0], cell, ANN[2]) for cell in cells])).json()
    assert (stored(), list(messages(result))) == ([ANN], [4, 5, 6, 7, 8])
    assert "Several accounts" in messages(result)[4]


def test_a_roles_arn_gives_the_account_and_the_level(api):
    rows = [
        (ANN[0], SSO_ROLE, ANN[2], ""),
        (*BOB, f"arn:aws:iam::{BOB[1]}:role/team/Deploy"),
        (ANN[0], SSO_ROLE, ANN[2], "ReadOnly"),
        (*CAT, SSO_ROLE),
    ]
    result = upload(api, csv_of(*rows, header=LEVELLED)).json()
    assert levels() == [(ANN[1], "Power_User"), (BOB[1], "Deploy")]
    assert list(messages(result)) == [4, 5]


def test_words_for_nothing_are_no_level_and_no_domain(api):
    rows = [(*ANN, "n/a"), (*BOB, "None"), (*BOB, "TBD"), (*CAT[:2], "none", "Admin")]
    result = upload(api, csv_of(*rows, header=LEVELLED)).json()
    assert (levels(), list(messages(result))) == ([(ANN[1], "")], [3, 4, 5])
    assert "“n/a” was read as any level" in notices(result)


def test_a_level_that_is_in_use_is_taken_as_written(api, acme):
    UserMapping.objects.create(client=acme, level="a,b", **dict(zip(HEADER, ANN, strict=True)))
    result = upload(api, xlsx_of(LEVELLED, (*ANN, "a,b"))).json()
    assert (result["created"], result["skipped"]) == (0, 1)


def test_a_row_without_an_address_is_a_groups(api):
    rows = [(*ANN, "Admin", ""), ("", BOB[1], "", "ReadOnly", "R&D, EU\nAudit")]
    upload(api, xlsx_of((*LEVELLED, "Group"), *rows))
    assert stored() == [ANN]
    groups = GroupMapping.objects.values_list("group", "level")
    assert list(groups) == [("Audit", "ReadOnly"), ("R&D, EU", "ReadOnly")]


@pytest.mark.parametrize(("first", "invalid"), [("Ann", [3]), ("#1041", [])])
def test_a_comments_mark_counts_in_a_column_that_is_not_read(api, first, invalid):
    content = csv_of((first, *ANN), ("#Bob", *BOB), header=("Note", *HEADER))
    assert list(messages(upload(api, content).json())) == invalid


def test_a_list_that_runs_on_is_an_error_and_a_remark_in_the_margin_is_named(api):
    ann = (ANN[0], ANN[2], ANN[1])
    rows = [*[ann] * 300, (*ann, "", "", "see Bob"), (*ann, CAT[1], "a note")]
    result = upload(api, csv_of(*rows, header=("email", "domain", "accounts", "notes"))).json()
    assert list(messages(result)) == [303]
    assert "column F" in notices(result)


@pytest.mark.parametrize(
    ("value", "option"),
    [
        ("30. Juni 2027", "valid_to_column"),
        ("PowerUserAccess", "level_column"),
        ("Terminated", "status_column"),
        (f"Prod ({CAT[1]})", "account_column"),
    ],
)
def test_unread_columns_are_named_and_those_that_may_matter_are_warned_of(api, value, option):
    result = upload(api, csv_of((*ANN, "Ann", value), header=(*HEADER, "Name", "Other"))).json()
    named, warning = result["notices"]
    assert "“Name” (column D), “Other” (column E)" in named
    assert ("“Other”" in warning, option in warning, "“Name”" in warning) == (True, True, False)


def test_hidden_and_struck_out_rows_are_counted_and_can_be_left_out(api):
    def mark(workbook):
        workbook.active.row_dimensions[3].hidden = True
        workbook.active["A4"].font = workbook.active["D2"].font = Font(strike=True)

    content = xlsx_of((*HEADER, "Note"), (*ANN, "old note"), BOB, CAT, change=mark)
    result = upload(api, content, dry_run=True).json()
    assert (result["created"], "1 hidden row and 1 struck-out row" in notices(result)) == (3, True)
    assert (upload(api, content, skip_hidden=True).json()["left_out"], stored()) == (2, [ANN])


def test_rows_are_left_out_by_their_status(api):
    content = csv_of((*ANN, "Active"), (*BOB, "Revoked"), (*CAT, ""), header=(*HEADER, "Status"))
    assert "Active (1), Revoked (1)" in notices(upload(api, content, dry_run=True).json())
    result = upload(api, content, skip_statuses="REVOKED, gone").json()
    assert (stored(), "No row has the status “gone”" in notices(result)) == ([ANN, CAT], True)
    assert "status_column" in upload(api, csv_of(BOB), skip_statuses="revoked").json()["detail"]


def test_the_report_uploads_once_mended_and_its_dates_keep_their_meaning(api):
    rows = [(*ANN, "", "1/31/2027", "Admin"), ("bob", *BOB[1:], "", "2/1/2027", "Billing")]
    result = upload(api, csv_of(*rows, header=(*DATED, "Level"))).json()
    header, row = sheet_of(api.get(f"mapping-uploads/{result['id']}/report/")).values
    upload(api, xlsx_of(header, (BOB[0], *row[1:])))
    assert ends() == ["2027-01-31", "2027-02-01"]
    assert levels() == [(ANN[1], "Admin"), (BOB[1], "Billing")]


def test_a_null_character_in_a_column_that_is_not_read_does_no_harm(api):
    upload(api, csv_of((*ANN, "Ann\x00"), header=(*HEADER, "Name")))
    assert stored() == [ANN]


def test_a_level_or_an_end_beside_an_id_is_not_passed_over(api, acme):
    AwsAccount.objects.create(client=acme, account_id=ANN[1], account_name="Shop", role_arn="x")
    upload(api, csv_of((*BOB, "Developer"), header=LEVELLED))
    notes = ["(read only)", "- Developer", "(until June)", "(old shop)", "(Shop)"]
    result = upload(api, csv_of(*[(ANN[0], f"{ANN[1]} {note}", ANN[2]) for note in notes])).json()
    found = messages(result)
    assert (list(found), "looks like a level" in found[3]) == ([2, 3, 4], True)
    assert f"“old shop” is not the name of {ANN[1]}" in notices(result)


def test_as_many_levels_as_accounts_draws_a_warning(api):
    row = (ANN[0], f'"{ANN[1]}, {CAT[1]}"', ANN[2], '"ReadOnly, Admin"')
    result = upload(api, csv_of(row, header=LEVELLED)).json()
    assert (result["created"], "gets every level: row 2." in notices(result)) == (4, True)


@pytest.mark.parametrize(
    ("heading", "value", "warning"),
    [
        ("Access removed", "Y", "look like a status"),
        ("Period", "2027-01-01 - 2027-03-31", "hold dates"),
        ("Note", "3 paŸdziernika 2027", "hold dates"),
    ],
)
def test_an_unread_column_that_limits_access_draws_a_warning(api, heading, value, warning):
    assert warning in notices(upload(api, csv_of((*ANN, value), header=(*HEADER, heading))).json())
