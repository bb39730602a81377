"""How a request reads afterwards, in a person's History and on the pages."""

import pytest
from django.utils.html import strip_tags

from reviews.admin.addresses import account_url, person_url
from tests.approvals.lifecycle import desk, org, read_center, time, worker  # noqa: F401
from tests.provisioning.helpers import ANN, PROD
from tests.reviews.test_person_history import headlines, main

# ruff: noqa: F811
pytestmark = pytest.mark.slow
HISTORY = f"/admin/access-history/people/{ANN}/"


def story(web):
    told = [each for each in reversed(headlines(web.get(HISTORY))) if "Admin" in each]
    return [each.replace(PROD, "it") for each in told]


def test_a_request_that_is_given_back_is_five_steps_and_no_lapse(desk, org, web):
    org.provision()
    request = desk.approved()
    desk.act(desk.ann, request, "end")
    org.worker.run()
    assert story(web) == [
        "Asked for Admin in it",
        "Their request for Admin in it was approved",
        "Was granted Admin in it",
        "Gave back Admin in it",
        "Admin in it was removed",
    ]
    page = main(web.get(HISTORY))
    assert page.count("/auditlog/") >= 5
    text = strip_tags(page)
    assert text.count("An incident") == 1
    assert not [each for each in ("arn:", "held_before", "Principal", "mapping") if each in text]
    for url in (person_url(ANN), account_url(PROD)):
        shown = web.get(url).text
        assert ">Ended<" in shown.partition("by request")[2] and ">Expired<" not in shown
        assert "Gained Admin" not in shown


def test_what_was_done_by_hand_is_still_told_and_only_once(desk, org, web):
    request = desk.approved()
    org.assign(ANN)
    org.sync()
    desk.later(minutes=2)
    assert desk.state(request) == "active"
    desk.later(hours=1)
    assert story(web)[2:] == ["Gained Admin in it", "Their time with Admin in it ended"]
