"""Identity Center's users and groups."""

from __future__ import annotations

from typing import TYPE_CHECKING

from accountsite.standin.calls import Call, Refusal, Reply, operation
from accountsite.standin.faults import denial
from accountsite.standin.identity_center import Entry, IdentityCenter
from accountsite.standin.services.sso_admin import visible

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn


def _store(standin: StandIn, call: Call) -> IdentityCenter:
    for center in visible(standin, call):
        if center.store_id == call.params["IdentityStoreId"]:
            if call.account not in {center.owner, *center.delegates}:
                raise denial(call, f"on resource: {center.store_id}")
            return center
    raise _missing("IDENTITY_STORE")


def _missing(kind: str) -> Refusal:
    return Refusal("ResourceNotFoundException", f"{kind} not found.", ResourceType=kind)


def _user(center: IdentityCenter, id: str) -> Entry:
    if id not in center.users:
        raise _missing("USER")
    return center.users[id]


def _memberships(center: IdentityCenter, call: Call) -> dict[str, Entry]:
    if call.params["GroupId"] not in center.groups:
        raise _missing("GROUP")
    return center.members[call.params["GroupId"]]


def _named(membership: Entry) -> Reply:
    return {name: membership[name] for name in ("IdentityStoreId", "MembershipId", "MembershipArn")}


@operation("identitystore", "ListUsers")
def list_users(standin: StandIn, call: Call) -> Reply:
    return {"Users": list(_store(standin, call).users.values())}


@operation("identitystore", "DescribeUser")
def describe_user(standin: StandIn, call: Call) -> Reply:
    return _user(_store(standin, call), call.params["UserId"])


@operation("identitystore", "ListGroups")
def list_groups(standin: StandIn, call: Call) -> Reply:
    return {"Groups": list(_store(standin, call).groups.values())}


@operation("identitystore", "ListGroupMemberships")
def list_memberships(standin: StandIn, call: Call) -> Reply:
    return {"GroupMemberships": list(_memberships(_store(standin, call), call).values())}


@operation("identitystore", "ListGroupMembershipsForMember")
def list_memberships_for_member(standin: StandIn, call: Call) -> Reply:
    center = _store(standin, call)
    user = _user(center, call.params["MemberId"]["UserId"])["UserId"]
    return {"GroupMemberships": [each[user] for each in center.members.values() if user in each]}


@operation("identitystore", "GetGroupMembershipId")
def get_membership_id(standin: StandIn, call: Call) -> Reply:
    memberships = _memberships(_store(standin, call), call)
    if not (found := memberships.get(call.params["MemberId"]["UserId"])):
        raise _missing("GROUP_MEMBERSHIP")
    return _named(found)


@operation("identitystore", "CreateGroupMembership")
def create_membership(standin: StandIn, call: Call) -> Reply:
    center = _store(standin, call)
    memberships = _memberships(center, call)
    user = _user(center, call.params["MemberId"]["UserId"])["UserId"]
    if user in memberships:
        message = "Member and Group relationship already exists"
        raise Refusal("ConflictException", message, Reason="UNIQUENESS_CONSTRAINT_VIOLATION")
    center.add_member(call.params["GroupId"], user)
    return _named(memberships[user])


@operation("identitystore", "DeleteGroupMembership")
def delete_membership(standin: StandIn, call: Call) -> Reply:
    for memberships in _store(standin, call).members.values():
        for user, each in memberships.items():
            if each["MembershipId"] == call.params["MembershipId"]:
                del memberships[user]
                return {}
    raise _missing("GROUP_MEMBERSHIP")
