from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from mappings.models import UserMapping
from tests.mappings.helpers import ANN, BOB, CAT, HEADER, SHEETS, csv_of, stored, upload
from tests.people import browser_as

LIST = "/admin/mappings/usermapping/"
UPLOAD = "/admin/mappings/mappingupload/add/"


def preview(web, content, **fields):
    """The address of the upload's pages."""
    response = web.post(UPLOAD, {"file": SimpleUploadedFile("sheet.csv", content), **fields})
    return response.url.removesuffix("change/")


def test_preview_restore_zeros_confirm_and_undo(web):
    pages = preview(web, csv_of(ANN, (BOB[0], BOB[1][1:], BOB[2]), ("<b>x", *CAT[1:])))
    text = web.get(f"{pages}change/").text
    assert "Restore leading zeros in 1 ID" in text
    assert "&lt;b&gt;x" in text
    assert "Confirm: store 2 mappings" in web.post(f"{pages}restore-zeros/", follow=True).text
    assert (web.get(f"{pages}confirm/").status_code, stored()) == (405, [])

    web.post(f"{pages}confirm/")
    assert stored() == [ANN, BOB]
    assert "Deletes 2 mappings" in web.get(f"{pages}undo/").text
    web.post(f"{pages}undo/")
    assert stored() == []


def test_ambiguous_columns_are_picked_on_the_page(web):
    pages = preview(web, (SHEETS / "two-email-columns.csv").read_bytes())
    assert '<option value="C">C: owner_email</option>' in web.get(f"{pages}change/").text
    assert (
        "store 3 mappings" in web.post(f"{pages}change/", {"email_column": "C"}, follow=True).text
    )


def test_a_client_is_asked_for_only_when_there_are_several(web, operator, other):
    for page in (UPLOAD, f"{LIST}add/"):
        assert 'name="client"' not in web.get(page).text
        assert 'name="client"' in browser_as(operator).get(page).text
    as_operator = browser_as(operator)
    as_operator.post(f"{preview(as_operator, csv_of(ANN), client=other.pk)}confirm/")
    assert stored(client=other) == [ANN]


def test_a_duplicate_is_refused_and_the_form_keeps_what_was_typed(web):
    values = dict(zip(HEADER, ANN, strict=True))
    assert web.post(f"{LIST}add/", values).status_code == 302
    text = web.post(f"{LIST}add/", values).text
    assert "Mapping already exists" in text
    assert f'value="{ANN[0]}"' in text


def test_bulk_delete_asks_first_and_can_be_restored(web, api):
    upload(api, csv_of(ANN, BOB))
    chosen = {"_selected_action": UserMapping.objects.get(email=ANN[0]).pk}
    assert "Delete 1 mapping?" in web.post(LIST, {**chosen, "action": "delete"}).text
    assert stored() == [ANN, BOB]
    web.post(LIST, {**chosen, "action": "delete", "confirmed": "yes"})
    assert stored() == [BOB]
    web.post(f"{LIST}?state=deleted", {**chosen, "action": "restore", "confirmed": "yes"})
    assert stored() == [ANN, BOB]


def test_the_list_and_its_export_follow_search_and_filters(web, api):
    upload(api, csv_of(ANN, BOB, CAT))
    for query, email in [
        ("q=BOB", BOB[0]),
        ("domain=Example.org", CAT[0]),
        ("q=1111-1111-1111", ANN[0]),
    ]:
        assert [row.email for row in web.get(f"{LIST}?{query}").context["cl"].result_list] == [
            email
        ]
        lines = web.get(f"{LIST}export-csv/?{query}").getvalue().decode().splitlines()
        assert [line.split(",")[0] for line in lines[1:]] == [email]


def test_lists_take_a_constant_number_of_queries(web, api):
    def count():
        with CaptureQueriesContext(connection) as queries:
            web.get(LIST)
            api.get("mappings/")
        return len(queries)

    upload(api, csv_of(ANN))
    few = count()
    upload(api, csv_of(*[(f"u{n}@example.com", *ANN[1:]) for n in range(150)]))
    # The API counts the rows only when its first page is full.
    assert count() == few + 1


def test_a_preview_that_has_gone_stale_offers_to_be_made_again(web):
    web.post(f"{preview(web, csv_of(ANN))}confirm/")
    pages = preview(web, csv_of(ANN, BOB))
    assert 'form="options">Preview again' not in web.get(f"{pages}change/").text
    chosen = {"_selected_action": UserMapping.objects.get().pk}
    web.post(LIST, {**chosen, "action": "delete", "confirmed": "yes"})
    page = web.post(f"{pages}confirm/", follow=True).text
    assert "would bring back 1 mapping" in page and stored() == []
    assert 'form="options">Preview again' in page and 'id="options"' in page
