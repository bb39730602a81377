"""What a person decided outlives the mirrored row."""

from datetime import timedelta

import pytest
from django.utils import timezone

from iam.models import IamUser, Store
from mappings.models import UserMapping
from reviews.models import Finding, UserLink
from reviews.tasks import remove_old_findings
from tenants.site import admin_url
from tests.iam.helpers import (
    ACCOUNT,
    REPORT_HEADINGS,
    arn,
    as_file,
    dump,
    identity_center,
    role,
    trust,
    upload,
    user,
)

ANN, BOB = "ann@acme.example", "bob@acme.example"


def beside_bob(*users, roles=()):
    return dump([user(BOB), *users], roles=[role("worker"), *roles])


OLD = beside_bob()


def report(name, created):
    return f"{REPORT_HEADINGS}\n{name},{arn(f'user/{name}')},{created},false,false,false,N/A,N/A"


@pytest.fixture
def owned(api):
    return lambda: [each["user_name"] for each in api.get(f"people/{ANN}/").json()["iam_users"]]


@pytest.fixture
def accept(api):
    def accept(subject):
        (finding,) = [each for each in api.results("findings/") if each["subject"] == subject]
        until = timezone.now().date() + timedelta(3000)
        api.post(f"findings/{finding['id']}/accept/", {"reason": "Known", "until": until})
        return finding["id"]

    return accept


def link(api, name):
    return api.create("user-links/", user=IamUser.objects.get(name=name).pk, email=ANN)


@pytest.mark.slow
def test_a_link_waits_for_its_user_and_passes_to_no_namesake(acme, api, web, owned):
    upload(acme, beside_bob(user("a")))
    made = link(api, "a")
    upload(acme, OLD)
    (waiting,) = api.results("user-links/")
    assert (waiting["user"], waiting["user_name"], owned()) == (None, "a", [])
    assert api.patch(f"user-links/{made['id']}/", {"email": ANN}).status_code == 200
    assert web.get(admin_url(UserLink.objects.get())).status_code == 200
    upload(acme, beside_bob(user("a", UserId="ANOTHER")))
    assert owned() == []
    upload(acme, beside_bob(user("renamed", UserId="IDA")))
    assert owned() == ["renamed"]
    assert api.delete(f"iam/stores/{Store.objects.get().pk}/").status_code == 204
    upload(acme, beside_bob(user("a")))
    assert owned() == ["a"]


@pytest.mark.parametrize(("created", "expected"), [("2020", ["a"]), ("2019", [])])
def test_a_user_with_no_known_id_is_told_by_when_it_was_made(acme, api, owned, created, expected):
    upload(acme, report("a", f"{created}-01-01T00:00:00Z"))
    link(api, "a")
    upload(acme, beside_bob(user("a")))
    assert owned() == expected


def test_a_link_goes_with_a_native_user_and_needs_a_user(api):
    store = api.create("iam/stores/", account_id=ACCOUNT)["id"]
    native = api.create("iam/users/", store=store, user_name="a")["id"]
    link(api, "a")
    api.delete(f"iam/users/{native}/")
    assert api.results("user-links/") == []
    assert "user" in api.post("user-links/", {"email": ANN}).json()


@pytest.mark.parametrize(
    ("subject", "kind", "dump_with"),
    [
        (ANN, "unmapped_access", lambda pk: beside_bob(user(ANN, UserId=pk))),
        ("ci", "unlinked_user", lambda pk: beside_bob(user("ci", UserId=pk))),
        (
            "role r",
            "role_trusts_anyone",
            lambda pk: beside_bob(roles=[role("r", trust("*"), RoleId=pk)]),
        ),
    ],
)
def test_an_acceptance_returns_with_the_same_thing_only(
    acme, api, found, accept, subject, kind, dump_with
):
    upload(acme, dump_with("FIRST"))
    pk = accept(subject)
    for between in (OLD, dump_with("SECOND")):
        upload(acme, between)
        assert found(kind, status="accepted") == []
        assert (subject in found(kind, status="open")) == (between is not OLD)
        upload(acme, dump_with("FIRST"))
        assert found(kind, status="accepted") == [subject]
        assert subject not in found(kind, status="open")
    assert api.post(f"findings/{pk}/reopen/").status_code == 200
    for each in (OLD, dump_with("FIRST")):
        upload(acme, each)
        assert found(kind, status="accepted") == []


def test_an_acceptance_follows_a_rename_and_outlasts_retention(acme, found, accept):
    upload(acme, beside_bob(user("ci")))
    accept("ci")
    upload(acme, OLD)
    assert found("unlinked_user") == []
    Finding.objects.exclude(closed_at=None).update(closed_at=timezone.now() - timedelta(9000))
    remove_old_findings.func.__wrapped__()
    for name in ("ci", "deploy"):
        upload(acme, beside_bob(user(name, UserId="IDCI")))
        assert found("unlinked_user", status="accepted") == [name]


def test_decisions_on_identity_center_return_with_the_same_user(acme, api, found, accept):
    identity_center(acme, {"ann": ANN, "bob": BOB})
    accept(ANN)
    api.post(f"people/{BOB}/offboard/")
    identity_center(acme, {"ann2": ANN, "bob2": BOB})
    assert (found("unmapped_access", status="open"), found("revoked_access")) == ([ANN, BOB], [])
    identity_center(acme, {"ann": ANN, "bob": BOB})
    assert (found("unmapped_access", status="accepted"), found("revoked_access")) == ([ANN], [BOB])


def test_returning_access_reopens_a_revocation(acme, api, found):
    upload(acme, beside_bob(user(ANN)))
    api.post(f"people/{ANN}/offboard/")
    for between in (OLD, beside_bob(user(ANN, UserId="ANOTHER"))):
        upload(acme, between)
        assert found("revoked_access") == []
        upload(acme, beside_bob(user(ANN)))
        assert found("revoked_access", status="open") == [ANN]


def test_only_a_complete_reading_spends_a_revocation(acme, api, found):
    upload(acme, beside_bob(user(ANN)))
    identity_center(acme, {"ann": ANN})
    api.post(f"people/{ANN}/offboard/")
    assert found("revoked_access", status="open") == [ANN, ANN]
    api.delete(f"iam/stores/{Store.objects.get().pk}/")
    assert found("revoked_access", status="unknown") == [ANN, ANN]
    upload(acme, OLD)
    assert ANN in found("revoked_access", status="unknown")
    identity_center(acme, {})
    assert found("revoked_access") == []


def test_offboarding_reaches_a_linked_user_that_is_out_of_the_mirror(acme, api, found, map_to):
    upload(acme, beside_bob(user("a")))
    link(api, "a")
    map_to(ANN)
    upload(acme, OLD)
    api.post(f"people/{ANN}/offboard/")
    upload(acme, beside_bob(user("a")))
    assert found("revoked_access") == [ANN]


@pytest.mark.parametrize("way", ["api", "form", "sheet"])
def test_restoring_a_mapping_closes_revoked_access(acme, api, web, found, map_to, way):
    upload(acme, dump([user(ANN)]))
    pk = map_to(ANN)["id"]
    api.post(f"people/{ANN}/offboard/")
    assert found("revoked_access") == [ANN]
    if way == "api":
        api.post(f"mappings/{pk}/restore/")
    elif way == "form":
        web.post(admin_url(UserMapping.objects.get(), "restore"))
    else:
        sheet = as_file(f"email,aws_account_id,domain\n{ANN},{ACCOUNT},acme.example", "a.csv")
        api.post("mapping-uploads/", {"file": sheet}, format="multipart")
    assert api.results("findings/") == []
