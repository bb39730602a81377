"""Sheets as people really save them. `sheets/cases.json` gives each one's right result."""

import json

import pytest

from mappings.models import UserMapping
from tests.mappings.helpers import SHEETS, stored, upload

CASES = json.loads((SHEETS / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']}: {case['what']}")
def test_the_sheet_gives_its_stated_result(api, case):
    response = upload(api, (SHEETS / case["file"]).read_bytes(), case["file"], **case["options"])
    result = response.json()

    if "refused_naming" in case:
        assert response.status_code == 400
        assert all(word in result["detail"] for word in case["refused_naming"])
        assert stored() == []
        return
    assert (response.status_code, result["status"]) == (201, "done")
    assert stored() == sorted(map(tuple, case["mappings"]))
    assert (result["created"], result["skipped"]) == (len(case["mappings"]), case["skipped"])
    assert [error["row"] for error in result["errors"]] == [each["row"] for each in case["errors"]]
    for error, expected in zip(result["errors"], case["errors"], strict=True):
        assert expected["says"] in error["message"]
    notices = " ".join(result["notices"])
    assert [word for word in case.get("notice_naming", []) if word not in notices] == []
    mappings = UserMapping.objects.order_by("email", "aws_account_id", "domain", "level")
    count = len(mappings)
    assert [each.level for each in mappings] == case.get("levels", [""] * count)
    days = [[day_of(each.valid_from), day_of(each.valid_to)] for each in mappings]
    assert days == case.get("dates", [[None, None]] * count)


def day_of(moment):
    return moment and moment.date().isoformat()
