# ruff: noqa: F811
"""The history of readings that are not a plain, whole sync."""

from django.db import connection, transaction

from iam.models import Store
from iam.services import assignments, mirrors
from iam.sync import identity_center as sso
from iam.sync.snapshot import Snapshot
from tests.iam.helpers import ACCOUNT, REPORT_HEADINGS, SSO_MODELS, arn, upload, user
from tests.people import SYSTEM
from tests.reviews.conftest import MEMBER
from tests.reviews.test_access_history import (  # noqa: F401
    ANN,
    BOB,
    held,
    march,
    on,
    read,
    source,
    stamp,
)

DELEGATE = "999999999999"


def center(client, *emails, reader=ACCOUNT, collected_at=None, problem=""):
    """These people are each Admin in the member account. With none, there is no instance."""
    snapshot = Snapshot(reader, kinds=SSO_MODELS, parts={"identity_center": problem})
    snapshot.collected_at = collected_at
    snapshot.settings["identity_center"] = {"instance_arn": "arn:i"} if emails else {}
    for each in emails:
        sso.add_user(snapshot, {"UserId": each, "UserName": each, "Emails": [{"Value": each}]})
    if emails:
        assigned = [
            {"AccountId": MEMBER, "PrincipalType": "USER", "PrincipalId": e} for e in emails
        ]
        sso.add_permission_set(snapshot, {"PermissionSetArn": "arn:p", "Name": "Admin"}, assigned)
    with transaction.atomic():
        mirrors.store(SYSTEM, client.pk, snapshot, "Sync")


def report(*names):
    rows = (
        f"{each},{arn(f'user/{each}')},2020-01-01T00:00:00Z,false,false,false,N/A,N/A"
        for each in names
    )
    return "\n".join([REPORT_HEADINGS, *rows])


def test_a_deleted_instance_ends_its_access_and_a_failure_does_not(acme, on, travel):
    travel(march(2))
    center(acme, ANN)
    travel(march(3))
    center(acme, problem="Denied.")
    assert held(on(3, email=ANN), "gone_at") == [(ANN, "Admin", None)]
    travel(march(4))
    center(acme)
    assert held(on(4, email=ANN), "last_seen_at", "gone_at") == [(ANN, "Admin", stamp(2), stamp(4))]
    travel(march(5))
    assert held(on(5, account_id=MEMBER)) == []


def test_a_delegate_that_loses_the_instance_ends_nothing(acme, on, travel):
    travel(march(2))
    center(acme, ANN)
    center(acme, ANN, reader=DELEGATE)
    travel(march(3))
    center(acme, reader=DELEGATE)
    assert held(on(3, email=ANN), "gone_at") == [(ANN, "Admin", None)]
    travel(march(4))
    center(acme)
    assert held(on(4, email=ANN), "gone_at") == [(ANN, "Admin", stamp(4))]


def test_a_collected_file_speaks_for_the_time_it_was_collected(acme, on, travel):
    travel(march(9))
    center(acme, ANN, collected_at=march(2))
    center(acme, BOB, collected_at=march(5))
    center(acme, ANN, collected_at=march(4))
    assert held(on(5, account_id=MEMBER), "first_seen_at", "gone_at") == [
        (ANN, "Admin", stamp(2), stamp(5)),
        (BOB, "Admin", stamp(5), None),
    ]
    days = [source(on(day, account_id=MEMBER), "identity_center") for day in (2, 4, 5, 9)]
    assert [each["state"] for each in days] == ["read", "not_read", "read", "not_read"]


def test_a_collected_file_does_not_end_what_was_first_seen_after_it(acme, on, travel):
    travel(march(2))
    center(acme, ANN)
    travel(march(6))
    center(acme, BOB, problem="Cut short.")
    center(acme, ANN, collected_at=march(4))
    assert held(on(6, email=BOB), "gone_at") == [(BOB, "Admin", None)]
    travel(march(7))
    center(acme, ANN)
    assert held(on(6, email=BOB), "gone_at") == [(BOB, "Admin", stamp(7))]


def test_a_credential_report_adds_users_and_is_no_full_reading(acme, read, on, travel):
    travel(march(2))
    upload(acme, report(ANN))
    assert (held(on(2)), source(on(2))["state"]) == ([(ANN, "")], "not_known")
    assert "Only a credential report" in source(on(2))["notes"][-1]
    read(march(3), user(ANN, ["Admins"]))
    travel(march(5))
    upload(acme, report(BOB))
    assert held(on(5), "gone_at") == [(ANN, "Admins", None), (BOB, "", None)]
    assert source(on(5))["state"] == "not_read"


def test_recording_one_change_reads_no_more_rows_in_a_larger_directory(acme):
    def rows_read(people):
        center(acme, *(f"u{each}@example.com" for each in range(people)))
        snapshot, account = Snapshot(ACCOUNT), f"{people:012}"
        sso.add_group(snapshot, {"GroupId": "g", "DisplayName": "Ops"}, [])
        assigned = {"AccountId": account, "PrincipalType": "GROUP", "PrincipalId": "g"}
        sso.add_permission_set(snapshot, {"PermissionSetArn": "arn:p", "Name": "Admin"}, [assigned])
        mirror, selects = Store.objects.get(), []

        def note(execute, sql, params, *rest):
            if sql.startswith("SELECT"):
                selects.append((sql, params))
            return execute(sql, params, *rest)

        with connection.execute_wrapper(note):
            assignments.put(mirror, snapshot.rows, True)
        total = 0
        with connection.cursor() as cursor:
            for each in selects:
                cursor.execute(*each)
                total += len(cursor.fetchall())
        return total

    assert 0 < rows_read(2) == rows_read(40)
