"""Members and authorization. The numbers are those of the design's correctness properties."""

import logging

import pytest
from django.db import IntegrityError, OperationalError, connection, transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from memberships.models import Membership
from memberships.services import authorization
from tenants.models import Client, Role, User
from tests.memberships.helpers import add_server, join, member
from tests.people import add_person, api_as, at_once, audited, holder_of

ROLES = ["viewer", "moderator", "admin"]
MATRIX = {
    "viewer": {"read_server", "read_metrics", "read_config"},
    "moderator": {"read_server", "read_metrics", "read_config", "control_server"},
    "admin": {
        "read_server",
        "read_metrics",
        "read_config",
        "control_server",
        "manage_users",
        "manage_config",
    },
}
SERVER = "servers/i-0123456789abcdef0/"
MEMBERS = f"{SERVER}members/"
NOT_FOUND = {"detail": "Server not found or you do not have access"}


@pytest.fixture
def boss(server):
    return member(server, "admin")


# Feature: user-membership-migration, Property 1: Membership data integrity
@pytest.mark.slow
@settings(max_examples=100)
@given(
    name=st.from_regex(r"[a-z0-9+_]{1,12}", fullmatch=True),
    number=st.integers(0, 16**17 - 1),
    role=st.sampled_from(ROLES),
)
def test_property_1_every_field_is_stored_and_read_back(api, admin, account, name, number, role):
    with transaction.atomic():
        server, user = (
            add_server(account, f"i-{number:017x}"),
            add_person(admin.client, f"{name}@pool.example"),
        )
        api.create(f"servers/{server.server_id}/members/", email=user.email.upper(), role=role)
        read = api.get(f"servers/{server.server_id}/members/{user.pk}/").json()
        expected = {
            "user_id": str(user.pk),
            "server_id": server.server_id,
            "email": user.email,
            "role": role,
            "created_by": admin.email,
        }
        assert expected.items() <= read.items()
        transaction.set_rollback(True)


# Feature: user-membership-migration, Property 5: Role validation
@settings(max_examples=100)
@given(role=st.sampled_from([*ROLES, "Admin", "owner"]) | st.text("adminvewr", max_size=7))
def test_property_5_only_the_three_roles_are_accepted(boss, viewer, role):
    viewer.memberships.all().delete()
    answer = boss[1].post(MEMBERS, {"email": viewer.email, "role": role}).json()
    assert answer["role"] == (
        role if role in ROLES else ["Invalid role. Must be one of: admin, moderator, viewer"]
    )


# Feature: user-membership-migration, Property 19: Role-permission comparison
@settings(max_examples=100)
@given(
    roles=st.lists(st.sampled_from([None, *ROLES]), min_size=2, max_size=2),
    permission=st.sampled_from(sorted(MATRIX["admin"])),
    asked=st.integers(0, 1),
)
def test_property_19_checks_follow_the_matrix(account, viewer, roles, permission, asked):
    account.servers.all().delete()
    servers = [add_server(account, f"i-{n}") for n in range(2)]
    for server, role in zip(servers, roles, strict=True):
        if role:
            join(viewer, server, role)
    answer = authorization.check_user_authorization(viewer, servers[asked], permission)
    assert answer[:2] == (permission in MATRIX.get(roles[asked], ()), roles[asked])
    assert (
        authorization.check_user_permission(viewer, servers[asked], permission)
        == answer.is_authorized
    )


NEEDS = {
    "start/": "moderator",
    "stop/": "moderator",
    "restart/": "moderator",
    "config/": "admin",
    "members/": "admin",
}


# Feature: user-membership-migration, Property 34: Error message consistency
@pytest.mark.slow
@settings(max_examples=100)
@given(
    role=st.sampled_from([None, "viewer", "moderator"]),
    route=st.sampled_from(sorted(NEEDS)),
    number=st.integers(0, 9),
)
def test_property_34_like_failures_read_alike_on_every_route(account, viewer, role, route, number):
    account.servers.all().delete()
    server = add_server(account, f"i-{number}")
    if role:
        join(viewer, server, role := "viewer" if role == NEEDS[route] else role)
    answer = (
        api_as(viewer)
        .generic("PATCH" if route == "config/" else "POST", f"servers/i-{number}/{route}")
        .json()
    )
    insufficient = {
        "detail": f"Insufficient permissions. Required role: {NEEDS[route]}, your role: {role}"
    }
    assert answer == (insufficient if role else NOT_FOUND)


def test_properties_2_17_21_members_and_checks_come_from_the_database_alone(server, boss, calls):
    member(server, "viewer")
    assert [each["role"] for each in boss[1].results(MEMBERS)] == ["admin", "viewer"]
    assert [each["email"] for each in boss[1].results(MEMBERS, role="viewer")] == [
        "viewer-member@acme.example"
    ]
    assert calls.made == []


def test_property_3_a_removed_member_is_gone_on_the_next_request(server, boss):
    user, theirs = member(server, "viewer")
    assert boss[1].delete(f"{MEMBERS}{user.pk}/").status_code == 204
    assert (authorization.get_user_membership(user, server), theirs.get(SERVER).json()) == (
        None,
        NOT_FOUND,
    )


def test_property_4_a_membership_needs_a_real_person_and_server(server, boss, outsider):
    for email in ("absent@acme.example", outsider.email):
        assert "Nobody here" in boss[1].post(MEMBERS, {"email": email}).json()["email"][0]
    with pytest.raises(IntegrityError), transaction.atomic():
        Membership.objects.create(user_id=server.pk, server=server)
        connection.check_constraints()


def test_properties_9_18_a_role_counts_only_on_its_own_server(account, boss):
    join(boss[0], add_server(account, "i-2"), "viewer")
    add_server(account, "i-3")
    assert {each["server_id"]: each["role"] for each in boss[1].results("servers/")} == {
        "i-0123456789abcdef0": "admin",
        "i-2": "viewer",
    }
    assert [boss[1].get(f"servers/{each}/members/").status_code for each in ("i-2", "i-3")] == [
        403,
        404,
    ]


def test_properties_10_20_26_31_a_refusal_names_both_roles(server, boss):
    user, theirs = member(server, "moderator")
    response = theirs.patch(f"{MEMBERS}{user.pk}/", {"role": "admin"})
    assert (response.status_code, response.json()["detail"]) == (
        403,
        "Insufficient permissions. Required role: admin, your role: moderator",
    )
    assert user.memberships.get().role == "moderator"


def test_properties_22_23_24_a_new_member_is_a_viewer_once(boss, viewer):
    assert (
        boss[1].create(MEMBERS, email=viewer.email)["role"]
        == viewer.memberships.get().role
        == "viewer"
    )
    assert boss[1].post(MEMBERS, {"email": viewer.email}).json() == {
        "detail": "Membership record already exists"
    }
    assert boss[1].post(MEMBERS, {}).json() == {"detail": "Required fields missing: email"}


def test_properties_25_27_35_39_a_change_is_stored_returned_and_audited(server, boss):
    user, _ = member(server, "viewer")
    answer = boss[1].patch(f"{MEMBERS}{user.pk}/", {"role": "moderator"}).json()
    assert answer == boss[1].get(f"{MEMBERS}{user.pk}/").json()
    assert (answer["role"], answer["updated_at"] > answer["created_at"]) == ("moderator", True)
    entry = audited("membership.updated").get()
    assert (entry.user, entry.ip_address, entry.entity_name) == (
        boss[0],
        "127.0.0.1",
        server.server_id,
    )
    assert entry.metadata == {
        "member": user.email,
        "before": {"role": "viewer"},
        "after": {"role": "moderator"},
    }


def test_properties_28_33_a_missing_membership_is_named(boss, viewer):
    for response in (
        boss[1].patch(f"{MEMBERS}{viewer.pk}/", {"role": "admin"}),
        boss[1].delete(f"{MEMBERS}{viewer.pk}/"),
    ):
        assert (response.status_code, response.json()) == (
            404,
            {"detail": "User membership not found"},
        )
    assert boss[1].delete(f"{MEMBERS}x/").json() == {"detail": "Invalid user ID format"}


def test_property_29_nobody_changes_their_own_admin_role(server, boss):
    member(server, "admin", "second")
    path = f"{MEMBERS}{boss[0].pk}/"
    for response in (boss[1].patch(path, {"role": "viewer"}), boss[1].delete(path)):
        assert response.json() == {"detail": "Cannot modify your own admin role"}


def test_property_30_a_database_fault_is_described(boss, viewer, monkeypatch):
    def away(*args, **kwargs):
        raise OperationalError

    monkeypatch.setattr(Membership, "save", away)
    response = boss[1].post(MEMBERS, {"email": viewer.email})
    assert (response.status_code, response.json()) == (
        503,
        {"detail": "Database temporarily unavailable. Please try again"},
    )


def test_property_32_an_unknown_server_and_a_hidden_one_answer_alike(server, viewer):
    api = api_as(viewer)
    assert api.get(SERVER).json() == api.get("servers/i-0000000000000000f/").json() == NOT_FOUND
    assert api.get("servers/web/").json() == {"detail": "Invalid server ID format"}


def test_property_36_allowed_and_denied_attempts_are_logged(server, boss, caplog):
    _, theirs = member(server, "viewer")
    with caplog.at_level(logging.INFO, "accountsite.authorization"):
        boss[1].get(MEMBERS)
        theirs.get(MEMBERS)
    logged = [
        (r.message, r.fields["target"])
        for r in caplog.records
        if getattr(r, "fields", {}).get("permission") == "manage_users"
    ]
    assert logged == [(outcome, f"server:{server.pk}") for outcome in ("allowed", "denied")]


def test_property_37_a_refused_write_logs_its_reason(api, server, boss, viewer, caplog):
    _, theirs = member(server, "viewer")
    for who, method, path, body in [
        (boss[1], "post", MEMBERS, {"email": boss[0].email}),
        (boss[1], "patch", f"{MEMBERS}{viewer.pk}/", {"role": "admin"}),
        (api, "delete", f"{MEMBERS}{boss[0].pk}/", None),
        (theirs, "post", MEMBERS, {"email": viewer.email}),
    ]:
        caplog.clear()
        detail = getattr(who, method)(path, body).json()["detail"]
        (logged,) = [r.fields for r in caplog.records if r.name == "accountsite.memberships"]
        assert (logged["reason"], logged["server"]) == (detail, server.server_id)
    assert (logged["actor"], logged["member"]) == ("viewer-member@acme.example", viewer.email)


def test_a_disabled_person_cannot_be_added(api, web, acme, server):
    body = {
        "email": add_person(acme, "gone@acme.example", status="disabled").email,
        "role": "admin",
    }
    assert "is disabled" in api.post(MEMBERS, body).json()["detail"]
    assert (
        "is disabled" in web.post(f"/admin/memberships/server/{server.pk}/add-member/", body).text
    )
    assert not server.memberships.exists()


def test_a_clients_admin_manages_members_and_controls_nothing(api, operator, server, boss):
    for each in (api, api_as(operator)):
        assert [row["role"] for row in each.results("servers/")] == [None]
        for response in (
            each.post(f"{SERVER}stop/"),
            each.get(f"{SERVER}metrics/"),
            each.get(f"{SERVER}config/"),
        ):
            assert response.json() == {"detail": "You do not have access to this server"}
    assert "without an admin" in api.delete(f"{MEMBERS}{boss[0].pk}/").text


def test_a_servers_last_admin_can_be_disabled_but_not_deleted(api, boss):
    assert "without an admin" in api.delete(f"users/{boss[0].pk}/").json()["detail"]
    assert api.patch(f"users/{boss[0].pk}/", {"status": "disabled"}).status_code == 200


def test_a_guests_membership_obeys_its_clients_policy(server, outsider):
    join(outsider, server, "admin")
    Client.objects.filter(name="Acme").update(require_mfa=True)
    assert "two-factor" in api_as(outsider).get(MEMBERS).text
    Client.objects.filter(name="Acme").update(status="suspended")
    assert api_as(outsider).results("servers/") == []


def test_managing_people_is_no_way_to_a_members_server(acme, boss):
    role = Role.objects.create(client=acme, name="People", permissions=["user.read", "user.write"])
    assert api_as(holder_of(role, acme)).post(f"users/{boss[0].pk}/invite/").status_code == 403


def test_the_admin_adds_changes_and_removes_a_member(web, server, viewer):
    pages = f"/admin/memberships/server/{server.pk}/"
    web.post(f"{pages}add-member/", {"email": viewer.email, "role": "viewer"})
    web.post(f"{pages}change-member/?user={viewer.pk}", {"role": "moderator"})
    assert viewer.email in web.get(f"{pages}change/?role=moderator").text
    web.post(f"{pages}remove-member/?user={viewer.pk}")
    assert not User.objects.filter(memberships__server=server).exists()


@pytest.mark.django_db(transaction=True)
def test_two_admins_demoting_each_other_at_once_leave_one(server, boss):
    second, theirs = member(server, "admin", "second")
    at_once(
        lambda: boss[1].patch(f"{MEMBERS}{second.pk}/", {"role": "viewer"}),
        lambda: theirs.patch(f"{MEMBERS}{boss[0].pk}/", {"role": "viewer"}),
    )
    assert sorted(server.memberships.values_list("role", flat=True)) == ["admin", "viewer"]
