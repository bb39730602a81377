import pytest
from django.core.management import call_command
from openpyxl.styles import Font

from mappings import hooks
from mappings.models import GroupMapping, UserMapping
from tests.mappings.helpers import ANN, BOB, HEADER, csv_of, sheet_of, stored, upload, xlsx_of
from tests.mappings.test_admin import LIST, preview
from transfer.revivals import AccessSnapshot

ACCOUNT, AS_ANN = ANN[1], dict(zip(HEADER, ANN, strict=True))
LEVELLED, GROUPS = (*HEADER, "level"), ("group", "aws_account_id", "level")


def send(api, *rows, header=LEVELLED, **options):
    return upload(api, csv_of(*rows, header=header), **options).json()


def counts(record):
    return [record[name] for name in ("created", "skipped", "removed", "invalid")]


def levels():
    people = UserMapping.objects.live().values_list("email", "level")
    return {*people, *GroupMapping.objects.live().values_list("group", "level")}


@pytest.mark.parametrize(
    ("route", "body"),
    [("mappings/", AS_ANN), ("group-mappings/", {"group": "Développeurs", HEADER[1]: ACCOUNT})],
)
def test_a_mapping_is_unique_with_its_level_in_any_case(api, route, body):
    made = api.post(route, {**body, "level": " ReadOnly "}).json()
    assert (made["level"], api.post(route, body).json()["level"]) == ("ReadOnly", "")
    shouted = {name: value.upper() for name, value in {**body, "level": "readonly"}.items()}
    assert "Mapping already exists" in api.post(route, shouted).text
    assert "ASCII" in api.post(route, {**body, "level": "Écrire"}).json()["level"][0]

    def found(**query):
        return [each["level"] for each in api.get(route, query).json()["results"]]

    assert found() == found(**{k: v.upper() for k, v in body.items()}) == ["", "ReadOnly"]
    assert found(level="READONLY") == found(search="reado") == ["ReadOnly"]
    assert found(level="") == [""]

    api.delete(f"{route}{made['id']}/")
    again = api.post(route, shouted).json()
    assert api.post(f"{route}{made['id']}/restore/").status_code == 400
    api.delete(f"{route}{again['id']}/")
    assert api.post(f"{route}{made['id']}/restore/").json()["state"] == "active"


def test_lookups_that_name_no_level_find_each_person_once(api):
    record = send(api, (*ANN, "Admin"), (*ANN, "ADMIN"), (*ANN, "ReadOnly"))
    assert counts(record) == [2, 1, 0, 0]
    assert levels() == {(ANN[0], "Admin"), (ANN[0], "ReadOnly")}
    assert api.results("mappings/emails/") == [ANN[0]]
    for query, exists in [({}, True), ({"level": "admin"}, True), ({"level": "Other"}, False)]:
        assert api.get("mappings/exists/", {**AS_ANN, **query}).json() == {"exists": exists}


@pytest.mark.parametrize("replace", [False, True])
def test_a_sheet_without_levels_keeps_the_stored_ones(api, replace):
    send(api, (*ANN, "Admin"), (*ANN, "ReadOnly"))
    before = levels()
    record = send(api, ANN, header=HEADER, replace=replace)
    assert (counts(record), levels()) == ([0, 1, 0, 0], before)
    assert "stored levels are kept for 1 row" in record["notices"][0]


def test_a_replace_without_levels_gives_them_its_dates_and_lists_the_absent(api):
    send(api, (*ANN, "Admin"), (*ANN, "ReadOnly"), (*BOB, "Admin"))
    dated = {"header": (*HEADER, "valid_to"), "replace": True, "dry_run": True}
    record = send(api, (*ANN, "2099-01-01"), **dated)
    assert {**dict(zip(HEADER, BOB, strict=True)), "level": "Admin"} in record["removals"]
    confirmed = api.post(f"mapping-uploads/{record['id']}/confirm/").json()
    assert counts(record) == counts(confirmed) == [2, 0, 3, 0]
    assert levels() == {(ANN[0], "Admin"), (ANN[0], "ReadOnly")}
    assert not UserMapping.objects.live().filter(valid_to=None).exists()


def test_an_empty_level_widens_with_a_warning_and_undo_narrows_again(api):
    send(api, (*ANN, "Admin"), (*ANN, "ReadOnly"))
    record = send(api, (*ANN, ""), replace=True)
    assert (counts(record), levels()) == ([1, 0, 2, 0], {(ANN[0], "")})
    assert "This widens access" in record["notices"][0]
    api.post("mappings/", {**AS_ANN, "level": "ADMIN"})
    api.post(f"mapping-uploads/{record['id']}/undo/")
    assert levels() == {(ANN[0], "ADMIN"), (ANN[0], "ReadOnly")}


def test_a_replace_removes_only_the_kinds_that_its_sheet_speaks_for(api):
    send(api, ("Ops", ACCOUNT, "Admin"), ("OPS", ACCOUNT, "admin"), header=GROUPS)
    assert counts(send(api, (*ANN, "Admin"), replace=True)) == [1, 0, 0, 0]
    before = levels()
    assert before == {("Ops", "Admin"), (ANN[0], "Admin")}

    record = send(api, ("Dev", ACCOUNT, ""), header=GROUPS, replace=True, dry_run=True)
    assert record["removals"] == [{"group": "Ops", "aws_account_id": ACCOUNT, "level": "Admin"}]
    pages = f"mapping-uploads/{record['id']}/"
    assert b"Ops,111111111111,Admin" in api.get(f"{pages}removals/").getvalue()
    assert counts(api.post(f"{pages}confirm/").json()) == [1, 0, 1, 0]
    assert levels() == {("Dev", ""), (ANN[0], "Admin")}
    api.post(f"{pages}undo/")
    assert levels() == before

    both = (*LEVELLED, "group")
    only_a_group = ("", ACCOUNT, "", "Admin", "ops")
    assert counts(send(api, only_a_group, header=both, replace=True)) == [0, 1, 0, 0]
    assert counts(send(api, (*ANN, "Admin", ""), header=both, replace=True)) == [0, 1, 1, 0]


def test_confirming_brings_back_no_groups_mapping(api):
    made = api.create("group-mappings/", group="Ops", aws_account_id=ACCOUNT)
    record = send(api, ("Ops", ACCOUNT, ""), ("Dev", ACCOUNT, ""), header=GROUPS, dry_run=True)
    api.delete(f"group-mappings/{made['id']}/")
    assert "would bring back" in api.post(f"mapping-uploads/{record['id']}/confirm/").text
    assert levels() == set()


def test_confirming_removes_no_group_that_the_preview_did_not_list(api):
    record = send(api, ("Dev", ACCOUNT, ""), header=GROUPS, replace=True, dry_run=True)
    api.post("group-mappings/", {"group": "Ops", "aws_account_id": ACCOUNT})
    assert "changed since the preview" in api.post(f"mapping-uploads/{record['id']}/confirm/").text
    assert levels() == {("Ops", "")}


@pytest.mark.parametrize("file_format", ["xlsx", "csv"])
def test_an_export_with_levels_and_groups_uploads_again_unchanged(api, file_format):
    # The last five are read as names because a stored mapping has them.
    for level in ("", "=Admin", "Read,Write", "x", "any", "None", "-"):
        api.post("mappings/", {**AS_ANN, "level": level})
    for group in ("'Ops", "#dev, test", "Équipe", "all@example.com", "Total", "#platform"):
        body = {"group": group, "aws_account_id": ACCOUNT, "level": "A", "valid_to": "2099-01-01"}
        api.post("group-mappings/", body)
    before, query = levels(), {"format": file_format}
    groups = api.get("group-mappings/export/", query).getvalue()
    everything = api.get("mappings/export/", query).getvalue()
    assert counts(upload(api, groups, replace=True).json()) == [0, 6, 0, 0]
    assert counts(upload(api, everything, replace=True).json()) == [0, 13, 0, 0]
    GroupMapping.objects.all().delete()
    UserMapping.objects.filter(level__in=["", "=Admin"]).delete()
    upload(api, everything)
    assert levels() == before
    assert b"group" not in api.get("mappings/export/", {"format": "csv", **AS_ANN}).getvalue()


def test_the_file_of_removals_uploads_again_with_a_group_that_starts_like_a_comment(api):
    api.post("group-mappings/", {"group": "#ops", "aws_account_id": ACCOUNT})
    api.post("group-mappings/", {"group": "Test", "aws_account_id": ACCOUNT})
    record = send(api, ("Dev", ACCOUNT, ""), header=GROUPS, replace=True)
    removals = api.get(f"mapping-uploads/{record['id']}/removals/").getvalue()
    assert counts(upload(api, removals).json()) == [2, 0, 0, 0]
    assert levels() == {("Dev", ""), ("#ops", ""), ("Test", "")}


def test_both_templates_have_a_level_and_only_one_has_a_group(api):
    people, groups = (
        {cell.value for cell in sheet_of(api.get(f"{route}/template/"))[1]}
        for route in ("mappings", "group-mappings")
    )
    assert (people & set(GROUPS), groups & set(GROUPS)) == (set(GROUPS[1:]), set(GROUPS))


def test_the_preview_suggests_the_nearest_name_where_the_account_was_read(api, monkeypatch):
    names = hooks.KnownNames(["AdministratorAccess", "ReadOnly"], ["Developers"])
    known = {ACCOUNT: names, BOB[1]: hooks.KnownNames(groups=[])}
    monkeypatch.setattr(hooks, "KNOWN_NAMES", [lambda client: known])
    rows = [
        ("developers", ACCOUNT, "readonly"),
        ("Developrs", ACCOUNT, "Admin"),
        ("Ops", BOB[1], "Unread"),
        ("Ops", "9" * 12, "Unread"),
    ]
    record = send(api, *rows, header=GROUPS, dry_run=True)
    start = f"Row 3: account {ACCOUNT} is not known to have the"
    assert record["notices"] == [
        f"{start} level “Admin”. Did you mean “AdministratorAccess”?",
        f"{start} group “Developrs”. Did you mean “Developers”?",
        f"Row 4: account {BOB[1]} is not known to have the group “Ops”.",
    ]
    assert record["created"] == 4


def test_the_page_asks_for_the_date_order_and_offers_to_leave_rows_out(web):
    def hide_and_strike(workbook):
        workbook.active.row_dimensions[4].hidden = True
        workbook.active["A5"].font = Font(strike=True)

    statuses = ["Active", "Revoked, see ticket", "Active", "Active"]
    rows = [(f"u{n}@example.com", *ANN[1:], each, "01/02/2099") for n, each in enumerate(statuses)]
    content = xlsx_of((*HEADER, "Status", "valid_to"), *rows, change=hide_and_strike)
    pages = preview(web, content)
    page = web.get(f"{pages}change/")
    choices = {"date_order": "dmy", "skip_hidden": "on", "skip_statuses": ["revoked see ticket"]}
    assert [each.name for each in page.context["form"].questions] == list(choices)
    assert "struck-out rows (2)" in page.text
    assert "Revoked, see ticket (1)" in page.text

    page = web.post(f"{pages}change/", choices, follow=True)
    assert "<dt>Left out</dt><dd>3</dd>" in page.text
    assert page.context["form"]["skip_statuses"].value() == choices["skip_statuses"]
    web.post(f"{pages}confirm/")
    assert UserMapping.objects.values_list("email", "valid_to__month").get() == (rows[0][0], 2)


def test_the_commands_take_the_options_and_export_groups(api, tmp_path, capsys):
    sheet = tmp_path / "sheet.csv"
    rows = [("Ops", ACCOUNT, "Admin", "ok"), ("Old", ACCOUNT, "Admin", "Gone")]
    sheet.write_bytes(csv_of(*rows, header=("Crew", "aws_account_id", "May", "Kept")))
    columns = ["--group-column=Crew", "--level-column=C", "--status-column=Kept"]
    call_command("import_mappings", sheet, *columns, "--skip-statuses=gone,left")
    assert "0 invalid, 1 left out." in capsys.readouterr().out
    call_command("export_mappings")
    assert capsys.readouterr().out.splitlines()[1:] == [f"Ops,{ACCOUNT},Admin,,"]


def test_the_admin_adds_finds_and_remembers_levels_and_groups(web):
    groups = "/admin/mappings/groupmapping/"
    web.post(f"{LIST}add/", {**AS_ANN, "level": "Billing"})
    web.post(f"{groups}add/", {"group": "Ops", "aws_account_id": ACCOUNT, "level": "Billing"})
    assert stored() == [ANN]
    for pages in (LIST, groups):
        for query, count in [("q=bill", 1), ("level=BILLING", 1), ("level=Bill", 0)]:
            assert web.get(f"{pages}?{query}").context["cl"].result_count == count
    assert "Billing" in web.get(f"{groups}{GroupMapping.objects.get().pk}/history/").text


def test_a_restore_lists_the_levels_and_groups_that_it_gives_back(api):
    send(api, (*ANN, "ReadOnly"))
    snapshot = AccessSnapshot()
    UserMapping.objects.update(level="readonly")
    send(api, (*ANN, "Admin"))
    send(api, ("Ops", ACCOUNT, ""), header=GROUPS)
    assert snapshot.revived()["Mappings removed or shortened"] == [
        f"Group Ops → {ACCOUNT} in Acme",
        f"{ANN[0]} → {ACCOUNT} ({ANN[2]}) as Admin in Acme",
    ]
