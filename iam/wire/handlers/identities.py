"""Users, groups, roles and instance profiles."""

import uuid
from contextlib import suppress
from typing import Any

from django.utils.crypto import salted_hmac

from iam.errors import EntityAlreadyExists, InvalidInput, LimitExceeded, NoSuchEntity
from iam.models import GroupMember, IamGroup, IamRole, IamUser, InstanceProfile
from iam.rules.identities import refuse_if_service_linked
from iam.wire import shapes
from iam.wire.calls import Call, Result, operation, operations

_BOUNDED = {"User": IamUser, "Role": IamRole}
_COMMON = {"path": "Path", "tags": "Tags", "permission_boundary": "PermissionsBoundary"}
_ROLE = {"description": "Description", "max_session_duration": "MaxSessionDuration"}


@operation("CreateUser")
def create_user(call: Call) -> Result:
    return {"User": shapes.user(call.create(IamUser(), **call.fields(name="UserName", **_COMMON)))}


@operation("GetUser")
def get_user(call: Call) -> Result:
    if call.caller.identity is None and "UserName" not in call.given:
        caller = call.caller
        return {
            "User": {
                "UserId": caller.user_id,
                "Arn": caller.arn,
                "CreateDate": call.store.created_at,
            }
        }
    return {"User": shapes.user(call.find(IamUser))}


@operation("ListUsers")
def list_users(call: Call) -> Result:
    users = IamUser.objects.filter(store=call.store)
    columns = ["key", "name", "path", "aws_id", "arn", "create_date"]
    columns += ["created_at", "password_last_used", "credential_report"]
    return call.page(
        "Users", call.under_prefix(users).values_list(*columns, named=True), shapes.listed_user
    )


@operation("UpdateUser")
def update_user(call: Call) -> None:
    call.update(call.find(IamUser), **call.fields(name="NewUserName", path="NewPath"))


@operations("Delete{}", {"User": IamUser, "Group": IamGroup, "InstanceProfile": InstanceProfile})
def delete(call: Call, model: Any) -> None:
    call.delete(call.find(model))


@operations("Put{}PermissionsBoundary", _BOUNDED)
def put_boundary(call: Call, model: Any) -> None:
    call.update(call.find(model), permission_boundary=call["PermissionsBoundary"])


@operations("Delete{}PermissionsBoundary", _BOUNDED)
def delete_boundary(call: Call, model: Any) -> None:
    call.update(call.find(model), permission_boundary="")


@operation("CreateGroup")
def create_group(call: Call) -> Result:
    return {
        "Group": shapes.group(call.create(IamGroup(), **call.fields(name="GroupName", path="Path")))
    }


@operation("GetGroup")
def get_group(call: Call) -> Result:
    group = call.find(IamGroup)
    users = IamUser.objects.filter(memberships__group=group)
    return {"Group": shapes.group(group), **call.page("Users", users, shapes.listed_user)}


@operation("ListGroups")
def list_groups(call: Call) -> Result:
    return call.page(
        "Groups", call.under_prefix(IamGroup.objects.filter(store=call.store)), shapes.group
    )


@operation("ListGroupsForUser")
def list_groups_for_user(call: Call) -> Result:
    return call.page(
        "Groups", IamGroup.objects.filter(members__user=call.find(IamUser)), shapes.group
    )


@operation("UpdateGroup")
def update_group(call: Call) -> None:
    call.update(call.find(IamGroup), **call.fields(name="NewGroupName", path="NewPath"))


@operation("AddUserToGroup")
def add_user_to_group(call: Call) -> None:
    with suppress(EntityAlreadyExists):
        call.create(GroupMember(group=call.find(IamGroup), user=call.find(IamUser)))


@operation("RemoveUserFromGroup")
def remove_user_from_group(call: Call) -> None:
    for each in GroupMember.objects.filter(group=call.find(IamGroup), user=call.find(IamUser)):
        call.delete(each)


@operation("CreateRole")
def create_role(call: Call) -> Result:
    values = call.fields(
        name="RoleName", assume_role_policy_document="AssumeRolePolicyDocument", **_COMMON, **_ROLE
    )
    return {"Role": shapes.role(call.create(IamRole(), **values))}


@operation("GetRole")
def get_role(call: Call) -> Result:
    return {"Role": shapes.role(call.find(IamRole))}


@operation("ListRoles")
def list_roles(call: Call) -> Result:
    return call.page(
        "Roles", call.under_prefix(IamRole.objects.filter(store=call.store)), shapes.listed_role
    )


@operation("UpdateRole")
@operation("UpdateRoleDescription")
def update_role(call: Call) -> Result:
    return {"Role": shapes.role(call.update(call.find(IamRole), **call.fields(**_ROLE)))}


@operation("UpdateAssumeRolePolicy")
def update_trust(call: Call) -> None:
    call.update(call.find(IamRole), assume_role_policy_document=call["PolicyDocument"])


@operation("DeleteRole")
def delete_role(call: Call) -> None:
    refuse_if_service_linked(role := call.find(IamRole))
    call.delete(role)


@operation("CreateServiceLinkedRole")
def create_linked_role(call: Call) -> Result:
    values = call.fields(
        service_name="AWSServiceName", description="Description", custom_suffix="CustomSuffix"
    )
    try:
        return {"Role": shapes.role(call.create(IamRole(), **values))}
    except EntityAlreadyExists:
        raise InvalidInput(
            "Service role name has been taken in this account. Try another suffix."
        ) from None


@operation("DeleteServiceLinkedRole")
def delete_linked_role(call: Call) -> Result:
    if not (role := call.find(IamRole)).is_service_linked:
        raise NoSuchEntity(f"The service-linked role with name {role} cannot be found.")
    call.delete(role)
    return {"DeletionTaskId": _task_id(call, f"task{role.path}{role.name}")}


@operation("GetServiceLinkedRoleDeletionStatus")
def get_deletion_status(call: Call) -> Result:
    """A deletion is over before it is answered, so any task that we named has succeeded."""
    if call["DeletionTaskId"] != _task_id(call, call["DeletionTaskId"].rpartition("/")[0]):
        raise NoSuchEntity("The deletion task cannot be found.")
    return {"Status": "SUCCEEDED"}


def _task_id(call: Call, task: str) -> str:
    digest = salted_hmac("iam.wire.task", f"{call.store.pk}{task}").digest()
    return f"{task}/{uuid.UUID(bytes=digest[:16])}"


@operation("CreateInstanceProfile")
def create_profile(call: Call) -> Result:
    values = call.fields(name="InstanceProfileName", path="Path", tags="Tags")
    return {"InstanceProfile": shapes.profile(call.create(InstanceProfile(), **values))}


@operation("GetInstanceProfile")
def get_profile(call: Call) -> Result:
    return {"InstanceProfile": shapes.profile(call.find(InstanceProfile))}


@operation("ListInstanceProfiles")
@operation("ListInstanceProfilesForRole")
def list_profiles(call: Call) -> Result:
    rows = InstanceProfile.objects.filter(store=call.store).select_related("role")
    rows = rows.filter(role=call.find(IamRole)) if "RoleName" in call.given else rows
    return call.page("InstanceProfiles", call.under_prefix(rows), shapes.listed_profile)


@operation("AddRoleToInstanceProfile")
def add_role_to_profile(call: Call) -> None:
    if (profile := call.find(InstanceProfile)).role_id:
        raise LimitExceeded("Cannot exceed quota for InstanceSessionsPerInstanceProfile: 1")
    call.update(profile, role=call.find(IamRole))


@operation("RemoveRoleFromInstanceProfile")
def remove_role_from_profile(call: Call) -> None:
    profile, role = call.find(InstanceProfile), call.find(IamRole)
    if profile.role_id != role.pk:
        raise NoSuchEntity(f"The role {role} is not in the instance profile {profile}.")
    call.update(profile, role=None)
