"""An account's owner and a person's manager, whom campaigns ask to review access."""

import pytest

from accounts.models import AwsAccount
from tenants.models import Client, Role, User
from tenants.services import purging
from tenants.site import admin_url
from tests.accounts.helpers import add_account
from tests.forms import form_in
from tests.people import SYSTEM, add_client, add_person, api_as, audited, browser_as, grant
from transfer import backups


@pytest.mark.parametrize("field", ["owner", "manager"])
def test_only_a_person_of_the_same_client_can_be_chosen(
    acme, admin, operator, viewer, outsider, field
):
    row = add_account(acme) if field == "owner" else add_person(acme, "new@acme.example")
    path, page = f"{'aws-accounts' if field == 'owner' else 'users'}/{row.pk}/", admin_url(row)
    for writer, reason in ((admin, "Nobody that you manage"), (operator, "of the same client")):
        assert field in api_as(writer).patch(path, {field: outsider.pk}).json()
        web = browser_as(writer)
        assert reason in web.post(page, {**form_in(web.get(page)), field: outsider.email}).text
        row.refresh_from_db()
        assert getattr(row, field) is None
    assert api_as(admin).patch(path, {field: viewer.pk}).json()[field] == str(viewer.pk)


def test_a_writer_who_may_not_see_people_cannot_name_an_owner(acme, admin, viewer, web):
    codes = ["aws_account.read", "aws_account.write"]
    grant(viewer, Role.objects.create(client=acme, name="Registrar", permissions=codes), acme)
    account = add_account(acme, owner=admin)
    refused = api_as(viewer).patch(f"aws-accounts/{account.pk}/", {"owner": viewer.pk})
    assert (refused.status_code, list(refused.json())) == (400, ["owner"])
    assert "owner" not in form_in(browser_as(viewer).get(admin_url(account)))
    assert "A campaign can ask them" in web.get(admin_url(account)).text


def test_a_read_only_field_links_only_to_what_the_reader_can_open(acme, admin, viewer, web):
    account = add_account(acme)
    AwsAccount.objects.update(created_by=admin)
    assert f'<a href="{admin_url(admin)}">' in web.get(admin_url(account)).text
    page = browser_as(viewer).get(admin_url(account)).text
    assert f'<div class="readonly">{admin.email}</div>' in page and admin_url(admin) not in page


def test_deleting_a_person_says_and_audits_what_is_left_with_nobody(acme, viewer, web):
    account = add_account(acme, owner=viewer)
    report = add_person(acme, "new@acme.example", manager=viewer)
    held, page = (
        ["the manager of 1 person", "the owner of 1 AWS account"],
        admin_url(viewer, "delete"),
    )
    shown = web.get(page).text
    assert [each for each in held if each in shown] == held
    web.post(page)
    account.refresh_from_db(), report.refresh_from_db()
    assert (account.owner, report.manager) == (None, None)
    assert audited("user.deleted").get().metadata["was"] == held


def test_a_client_is_purged_with_its_managers_and_owners(other, outsider):
    add_account(other, owner=add_person(other, "new@other.example", manager=outsider))
    Client.objects.filter(pk=other.pk).update(status="suspended")
    purging.purge(SYSTEM, other, other.name)
    assert not AwsAccount.objects.exists()
    assert not User.objects.filter(client=other.pk).exists()


@pytest.mark.django_db(transaction=True)
def test_a_restore_names_the_former_managers_and_owners_that_it_brings_back(tmp_path):
    acme = add_client("Acme")
    ann = add_person(acme, "ann@a.example")
    bob = add_person(acme, "bob@a.example", manager=ann)
    add_person(acme, "cat@a.example", manager=ann)
    account = add_account(acme, owner=ann)
    backups.back_up(SYSTEM, tmp_path / "all.zip")
    User.objects.filter(pk=bob.pk).update(manager=None)
    AwsAccount.objects.update(owner=bob)
    revived = backups.restore(SYSTEM, tmp_path / "all.zip", replace=True)["revived"]
    assert list(revived.values()) == [
        [f"{ann} as manager of {bob}", f"{ann} as owner of {account}"]
    ]
    assert (AwsAccount.objects.get().owner, User.objects.get(pk=bob.pk).manager) == (ann, ann)
