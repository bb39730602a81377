"""Which columns are read, and sheets that are not one plain table."""

import pytest
from openpyxl.styles import Font

from mappings import hooks
from mappings.models import GroupMapping, UserMapping
from tests.accounts.helpers import add_account
from tests.mappings.helpers import csv_of, stored, upload, xlsx_of

ANN, BOB, BOSS = "ann@example.com", "bob@example.com", "boss@example.com"
PROD, DEV = "111111111111", "222222222222"
DOMAIN = "example.com"


def send(api, *lines, **options):
    """Upload CSV lines in which ANN, PROD and the like stand for their values."""
    text = "\n".join(lines)
    for name in ("ANN", "BOB", "BOSS", "PROD", "DEV"):
        text = text.replace(name, globals()[name])
    return upload(api, text.encode(), "sheet.csv", **{"domain": DOMAIN, **options}).json()


def access():
    return sorted(UserMapping.objects.live().values_list("email", "aws_account_id", "level"))


def workbook_of(sheets):
    def fill(workbook):
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)

    return xlsx_of(change=fill)


@pytest.fixture
def known_levels(monkeypatch):
    known = {PROD: hooks.KnownNames(levels=["Admin", "ReadOnly"])}
    monkeypatch.setattr(hooks, "KNOWN_NAMES", [lambda client: known])


@pytest.fixture
def registered(acme):
    add_account(acme, PROD, account_name="Shop")
    add_account(acme, DEV, account_name="Lab", alias="acme-lab")


@pytest.mark.parametrize(
    "header",
    [
        "E-Mail,Kontonummer,Domäne,Zugriffsstufe,Gültig ab,Gültig bis",
        "Adresse e-mail,ID du compte,Domaine,Niveau d'accès,Date de début,Date de fin",
        "Correo electrónico,Cuenta AWS,Dominio,Nivel de acceso,Válido desde,Válido hasta",
        "Indirizzo email,ID account,Dominio,Livello,Data di inizio,Scadenza",
        "Endereço de e-mail,Número da conta,Domínio,Nível de acesso,Início,Válido até",
        "E-mailadres,Accountnummer,Domein,Toegangsniveau,Geldig vanaf,Einddatum",
        "Adres e-mail,Numer konta,Domena,Poziom dostępu,Ważne od,Data zakończenia",
        "E-postadress,Konto,Domän,Behörighetsnivå,Giltig från,Slutdatum",
        "E-mail,Konto-id,Domæne,Adgangsniveau,Gyldig fra,Udløbsdato",
        "Sähköposti,Tili,Verkkotunnus,Taso,Alkaen,Päättymispäivä",
        "user.email,account.id,org.domain,access.level,valid.from,valid.to",
        "User,AWS account,Domain,Permission set,Validity,\nEmail,ID,,,From,To",
    ],
)
def test_headings(api, header):
    result = send(api, header, "ANN,PROD,example.org,Admin,2027-01-15,2027-06-30", domain="")
    mapping = UserMapping.objects.get()
    assert (access(), mapping.domain, result["invalid"]) == (
        [(ANN, PROD, "Admin")],
        "example.org",
        0,
    )
    assert (mapping.valid_from.month, mapping.valid_to.month) == (1, 6)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["Username,Manager email,Account", "alee,BOSS,PROD"], "No email address column"),
        (["Name,Approved by,Account", "Ann,BOSS,PROD"], "No email address column"),
        (["Account,Root email", "PROD,BOSS"], "No email address column"),
        (["Username,Owner email,Account", "alee,BOSS,PROD"], "may be in “Username”"),
        (["Account,Email,Who", "PROD,BOSS,ANN", "PROD,BOSS,BOB"], "may be in “Who”"),
        (["Account,Email,User", "PROD,aws+prod@example.com,alee"], "root user"),
        (["Username,Group,Account", "alee,Platform,PROD"], "No email address column"),
        (["Wer,IP,Wo", "ANN,192.168.100.200,example.com"], "No AWS account ID column"),
        (["Wer,Telefon,Wo", "ANN,491701234567,example.com"], "No AWS account ID column"),
        (["Email,Account,Login", "ANN,PROD,a.li"], "No domain column"),
        (["ann.li@example.com,PROD,ann.li"], "No domain column"),
        (["ANN,PROD,ann.lee"], "No domain column"),
    ],
)
def test_a_column_about_something_else_is_not_read(api, lines, words):
    assert words in send(api, *lines, domain="")["detail"]
    assert stored() == []


@pytest.mark.parametrize(
    "lines",
    [
        ["Manager email,Email,Account", "BOSS,ANN,PROD"],
        ["UPN,mail,Account", "alee@corp.example,ANN,PROD"],
        ["Employee,,Manager,,Account", "Name,Email,Name,Email,ID", "Ann,ANN,Bo,BOSS,PROD"],
        ["Email,Group,Account", "ANN,Platform,PROD"],
        ["Email,Role,Account", "ANN,Engineer,PROD"],
        ["Email,Account name", "ANN,shop"],
        ["Email,Account name,Account ID", "ANN,Lab,PROD"],
    ],
)
def test_the_right_one_of_several_columns_is_read(api, known_levels, registered, lines):
    assert send(api, *lines)["invalid"] == 0
    assert (access(), GroupMapping.objects.count()) == ([(ANN, PROD, "")], 0)


@pytest.mark.parametrize(("role", "options"), [("readonly", {}), ("Own", {"level_column": "Role"})])
def test_roles_are_levels_if_known_or_picked(api, known_levels, role, options):
    send(api, "Email,Account,Role", f"ANN,PROD,{role}", **options)
    assert access() == [(ANN, PROD, role)]


@pytest.mark.parametrize(
    "lines",
    [
        ["Group,Account,Permission set", "Platform,PROD,Admin"],
        ["Email,Group,Account,Level", ",Platform,PROD,Admin"],
        ["Group,PROD,DEV", "Platform,Admin,-"],
        ["Account PROD", "Group,Level", "Platform,Admin"],
    ],
)
def test_groups_need_no_address_or_domain(api, lines):
    assert send(api, *lines, domain="")["invalid"] == 0
    mapping = GroupMapping.objects.get()
    assert (mapping.aws_account_id, mapping.level) == (PROD, "Admin")


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Access in Q1",
            "Name,Email,PROD,DEV,Total",
            "Ann,ANN,x,-,1",
            "Bob,BOB,0,Yes,1",
            "Total,,1,1,2",
        ],
        ["Email,Shop,acme-lab", "Platform team", "ANN,✓,✗", "BOB,no,TRUE"],
        [",Production,Test", "Email,PROD,DEV", "ANN,1,FALSE", "BOB,,1"],
        [",PROD,DEV", "Email,Live,Test", "ANN,x,", "BOB,,x"],
        ["Account,Owner email,ANN,BOB", "PROD,BOSS,x,", "Lab (DEV),BOSS,n/a,x"],
        [",ANN,BOB", "Shop,x,", "Lab,,x"],
        ["Group,Name,ANN,BOB", "Live,Shop,x,", "Test,Lab,,x"],
        ["Email,PROD", "ANN,x", "", "Email,DEV", "BOB,x"],
        ["Shop (PROD)", "Email,Role", "ANN,Engineer", "Account: DEV", "Email,Role", "BOB,Tester"],
        ["Account,PROD", "Email,Role", "ANN,Engineer", "Account,DEV", "BOB,Tester"],
        ["Name,Email", "Shop", "Ann,ANN", "Lab", "Bob,BOB"],
        ["Account,Email", "PROD", ",ANN", "DEV", ",BOB"],
        ["PROD", "ANN", "DEV", "BOB"],
        ["Email,Account", "Platform team", "ANN,PROD", "Data team", "BOB,DEV", "Total: 2"],
    ],
)
def test_layouts_that_say_the_same(api, registered, lines):
    result = send(api, *lines)
    assert (result.get("errors"), access()) == ([], [(ANN, PROD, ""), (BOB, DEV, "")]), result


@pytest.mark.parametrize(
    "lines",
    [
        ["Email,Shop (PROD),Lab (DEV)", "ANN,Admin,ReadOnly", "BOB,-,Admin"],
        [",PROD,,DEV,", "Email,Admin,ReadOnly,Admin,ReadOnly", "ANN,x,,,x", "BOB,,,x,"],
        ["Account,Level,ANN,BOB", "PROD,Admin,x,", "DEV,ReadOnly,x,", "DEV,Admin,,x"],
    ],
)
def test_a_matrix_gives_levels(api, lines):
    send(api, *lines)
    assert access() == [(ANN, PROD, "Admin"), (ANN, DEV, "ReadOnly"), (BOB, DEV, "Admin")]


def test_what_is_unclear_in_a_matrix_is_an_error_in_its_own_cell(api):
    result = send(api, "Email,PROD,Sandbox,DEV,MFA", "ANN,x (till May),x,x,yes", "Bob,?,,,")
    assert access() == [(ANN, DEV, "")]
    assert [error["cell"] for error in result["errors"]] == ["B2", "C2", "A3", "B3"]
    assert "“MFA” (column E) holds marks" in str(result["notices"])


def test_a_matrix_may_be_wide_and_have_its_first_level_far_down(api):
    accounts = [f"{number:012}" for number in range(1, 301)]
    rows = [(f"p{number}@example.com", "x") for number in range(210)]
    last = (ANN, *[""] * 299, "Admin")
    result = upload(api, csv_of(*rows, last, header=("Email", *accounts)), domain=DOMAIN).json()
    assert (result["created"], access()[0]) == (211, (ANN, accounts[-1], "Admin"))


def test_merged_and_struck_cells_of_a_matrix(api):
    def style(workbook):
        workbook.active.merge_cells("B2:C2")
        workbook.active["B3"].font = Font(strike=True)

    content = xlsx_of(("Email", PROD, DEV), (ANN, "x"), (BOB, "x", "x"), change=style)
    upload(api, content, domain=DOMAIN, skip_hidden=True)
    assert access() == [(ANN, PROD, ""), (ANN, DEV, ""), (BOB, DEV, "")]


def test_rows_under_an_unknown_title_do_not_fall_to_the_account_before(api):
    result = send(api, "Email,Name", "PROD", "ANN,Ann", "Sandbox", "BOB,Bob")
    assert access() == [(ANN, PROD, "")]
    assert [(error["row"], error["cell"]) for error in result["errors"]] == [(5, "A4")]


def test_a_row_that_is_not_filled_in_is_no_title(api):
    assert send(api, "Email,Account", "ANN,PROD", "Bob Ray", "BOB,DEV")["invalid"] == 1


def test_a_notice_says_that_accounts_were_found_by_name(api, registered):
    notices = send(api, "Email,Account", "ANN,acme-lab", "BOB,Shop")["notices"]
    assert f"Accounts were found by name or alias. The first is {DEV}." in notices


def test_a_sheet_for_each_account(api, registered, known_levels):
    content = workbook_of(
        {
            "Read me": [("One sheet for each account",)],
            f"Shop ({PROD})": [("Email", "Role"), (ANN, "Admin")],
            "Lab": [("Role", "Email"), ("Engineer", BOB), ("Tester", "nobody")],
        }
    )
    result = upload(api, content, domain=DOMAIN).json()
    assert access() == [(ANN, PROD, ""), (BOB, DEV, "")]
    assert [error["cell"] for error in result["errors"]] == ["Lab!B3"]
    assert "not “Read me”" in result["notices"][0]


def test_a_title_that_contradicts_the_sheets_name_is_refused(api):
    content = workbook_of({PROD: [(f"Account {DEV}",), ("Email",), (ANN,)]})
    assert f"a title in it names {DEV}" in upload(api, content, domain=DOMAIN).json()["detail"]


def groups():
    return sorted(GroupMapping.objects.values_list("group", "aws_account_id"))


def errors(result):
    return [(error["row"], error["message"]) for error in result["errors"]]


@pytest.mark.parametrize(
    "lines",
    [
        ["AccountId,PrincipalType,PrincipalName", "PROD,USER,ANN", "DEV,GROUP,devs@example.com"],
        ["Name,Type,Email,Account", "Ann,User,ANN,PROD", "devs@example.com,Group,,DEV"],
        ["Principal,Type,PROD,DEV", "ANN,User,x,", "devs@example.com,Group,,x"],
        ["Email,Group,Account", "ANN,Platform,PROD", ",devs@example.com,DEV"],
    ],
)
def test_people_and_groups_in_one_sheet(api, lines):
    assert send(api, *lines).get("errors") == []
    assert (access(), groups()) == ([(ANN, PROD, "")], [("devs@example.com", DEV)])


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["Email,Group,Account", "ANN,Ops,PROD", ",Ops,DEV"], "may be a person's row"),
        (["Name,Email,Group,Account", "Ann,ANN,Ops,PROD", "Bob,,Data,DEV"], "may be a person's"),
        (["Name,Type,Email,Account", "Ann,User,ANN,PROD", "Ops,Group,BOB,DEV"], "type is group"),
    ],
)
def test_a_row_that_may_be_a_persons_or_a_groups_is_an_error(api, lines, words):
    result = send(api, *lines)
    assert (access(), groups(), result["invalid"]) == ([(ANN, PROD, "")], [], 1)
    assert words in str([result["notices"], result["errors"]])


@pytest.mark.parametrize(
    "lines",
    [
        ["Email,PROD,DEV", "ANN,x,", "", "Leavers,,", "BOB,,x"],
        ["Email,Account", "ANN,PROD", "Revoked access", "BOB,DEV"],
        ["Email,Account", *["ANN,PROD"] * 210, "", "-- Former staff --", "BOB,DEV"],
        ["Leavers", "Email,Account", "BOB,DEV", "", "Current", "Email,Account", "ANN,PROD"],
    ],
)
def test_rows_under_a_title_that_denies_access_are_errors(api, lines):
    ((_, message),) = errors(send(api, *lines))
    assert ("access may not be meant" in message, access()) == (True, [(ANN, PROD, "")])


@pytest.mark.parametrize(
    "lines",
    [
        ["Email,Account", "Admin", "ANN,PROD", "", "ReadOnly:", "BOB,DEV"],
        ["Admin", "Email,Account", "ANN,PROD", "", "ReadOnly", "Email,Account", "BOB,DEV"],
        ["Email,PROD,DEV", "Admin", "ANN,x,", "ReadOnly", "BOB,,x"],
        ["Email,Account,Admin,ReadOnly,MFA", "ANN,PROD,x,no,yes", "BOB,DEV,,✓,yes"],
        ["Email,Admin,ReadOnly", "PROD", "ANN,x,", "DEV", "BOB,,x"],
        ["Account,Admin,ReadOnly", "Shop,ANN,", "Lab,,BOB"],
    ],
)
def test_known_levels_as_titles_or_headings(api, known_levels, registered, lines):
    result = send(api, *lines)
    expected = [(ANN, PROD, "Admin"), (BOB, DEV, "ReadOnly")]
    assert (result.get("errors"), access()) == ([], expected), result


@pytest.mark.parametrize(
    "lines",
    [
        ["Email,Account", "Admin", "ANN,PROD", "", "Data team", "BOB,DEV"],
        ["Email,Account,Admin", "ANN,PROD,yes", "BOB,DEV,no"],
    ],
)
def test_what_only_may_be_levels_is_warned_of(api, known_levels, lines):
    assert "look like levels" in str(send(api, *lines)["notices"])
    assert access() == [(ANN, PROD, ""), (BOB, DEV, "")]


def test_a_row_with_no_clear_mark_under_the_levels_is_an_error(api, known_levels):
    result = send(api, "Email,Account,Admin,ReadOnly", "ANN,PROD,x,?", "BOB,DEV,,")
    assert [error["cell"] for error in result["errors"]] == ["D2", "C3"]
    assert access() == [(ANN, PROD, "Admin")]


def test_a_title_that_names_another_account_than_its_sheet(api, registered):
    rows = [("Email", "Level"), ("Shop",), (ANN, "Admin"), ("Lab",), (BOB, "Admin")]
    ((row, message),) = errors(upload(api, workbook_of({"Shop": rows}), domain=DOMAIN).json())
    assert (row, "names another account" in message) == (5, True)
    assert access() == [(ANN, PROD, "Admin")]


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Email,Account,Level",
            "ANN,PROD,Admin",
            "",
            "Email,Account,Expires",
            "BOB,DEV,2099-01-31",
        ],
        ["Email,Account,Note", "ANN,PROD,new", "", "Email,Account,Level", "BOB,DEV,Admin"],
        ["Email,Level,PROD", "ANN,Admin,x", "", "Email,Expires,DEV", "BOB,2099-01-31,x"],
    ],
)
def test_a_second_header_that_changes_a_column_is_refused(api, lines):
    assert "Row 4 starts a second table" in send(api, *lines)["detail"]
    assert stored() == []


@pytest.mark.parametrize(
    "lines",
    [
        ["Email,Account", "ANN,PROD", "", "E-mail address,Account ID", "BOB,DEV"],
        ["Account,ID,ANN,BOB", "Lab,PROD,x,", "Unregistered,DEV,,x"],
        ["Email,Account,ID", "ANN,Lab,PROD", "BOB,Unregistered,DEV"],
        ["Shop,Lab", "ANN,BOB", "ANN,-"],
        ["Who has access", "PROD,DEV", "ANN,BOB"],
        ["Email,Account 1,Account 2", "ANN,PROD,", "BOB,,DEV"],
        ["Email,Account,Account 2", "ANN,Shop,", "BOB,-,Lab"],
    ],
)
def test_more_ways_to_give_accounts(api, registered, lines):
    result = send(api, *lines)
    assert (result.get("errors"), access()) == ([], [(ANN, PROD, ""), (BOB, DEV, "")]), result


@pytest.mark.parametrize(("skip", "accounts"), [(False, [PROD, DEV]), (True, [PROD])])
def test_a_hidden_column_of_a_matrix_is_named_and_can_be_left_out(api, skip, accounts):
    def hide(workbook):
        workbook.active.column_dimensions["C"].hidden = True

    content = xlsx_of(("Email", PROD, DEV), (ANN, "x", "x"), change=hide)
    result = upload(api, content, domain=DOMAIN, skip_hidden=skip).json()
    assert [account for _, account, _ in access()] == accounts
    assert f"“{DEV}” (column C)" in str(result["notices"])
    assert result["layout"]["hidden_rows"] == 1
