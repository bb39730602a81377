"""What the screens say of an account's connection and readings."""

from accounts.models import SyncRun
from iam.models import Reading
from reviews.admin.addresses import account_url
from tests.accounts.helpers import add_account
from tests.iam.helpers import ACCOUNT, dump, upload, user
from tests.reviews.test_matrix import cell_page

ANN = "ann@acme.example"


def test_every_screen_says_that_deploying_failed_and_none_offers_a_sync(acme, web, map_to):
    account = add_account(acme, ACCOUNT, status="failed", status_detail="No such role.")
    failed = {"status": "failed", "detail": "No such role.", "requester": {}}
    SyncRun.objects.create(account=account, kind="deploy", **failed)
    map_to(ANN)
    page, home = web.get(account_url(ACCOUNT)).text, web.get("/admin/").text
    cell = cell_page(web, ANN, ACCOUNT)
    assert "Deploying monitoring failed" in page and "never been reached" in page
    assert "Deploying monitoring to" in home and "Deploying monitoring failed. No such" in cell
    assert f'{account_url(ACCOUNT)}?client={acme.pk}#connection"' in cell
    for words in ("It connects", "sync failed", "The sync of", "Sync the account", "Sync now"):
        assert words not in page + home + cell

    account.status = "active"
    account.save()
    assert "Sync the account" in cell_page(web, ANN, ACCOUNT)


def test_recent_changes_are_only_the_readings_that_changed_something(acme, web):
    for _ in range(7):
        upload(acme, dump([user(ANN)]))
    assert Reading.objects.filter(added=0, changed=0, removed=0).count() > 5
    page = web.get(account_url(ACCOUNT)).text
    assert page.count(" added, ") == 1 and ">0 added" not in page
