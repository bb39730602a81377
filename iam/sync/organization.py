"""Reads the organisation's tree, with its SCPs and RCPs, where the account may."""

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem, is_routine
from iam.models import Item, ResourceControlPolicy, ServiceControlPolicy, Store
from iam.sync.details import Entry, document
from iam.sync.replies import Service, lacking
from iam.sync.snapshot import Snapshot, Values

NOT_ALLOWED = "Only the organisation's management account, or a delegate, can read this."
_NOT_IN_USE = "AWSOrganizationsNotInUseException"
_TYPES: dict[type[Item], str] = {
    ServiceControlPolicy: "SERVICE_CONTROL_POLICY",
    ResourceControlPolicy: "RESOURCE_CONTROL_POLICY",
}


def is_fault(why_unknown: str) -> bool:
    """Whether a part is unknown for a reason that someone should look into."""
    return why_unknown not in ("", NOT_ALLOWED) and not is_routine(why_unknown)


def recall(mirror: Store) -> dict[str, object]:
    return {"has_tree": "parents" in mirror.organization}


def describe(aws: Connection) -> Values:
    """The `id` and `management_account` of the account's organisation. Empty if it has none."""
    try:
        found = Service(aws, "organizations").one("DescribeOrganization", "Organization")
    except AwsProblem as problem:
        if problem.code != _NOT_IN_USE:
            raise
        return {}
    return {"id": found["Id"], "management_account": found["MasterAccountId"]}


def read(aws: Connection, snapshot: Snapshot) -> None:
    """Raises if the tree or the SCPs cannot be read. The RCPs' part is marked here."""
    api = Service(aws, "organizations")
    try:
        roots = _read_tree_and_scps(api, snapshot)
    except AwsProblem as problem:
        snapshot.parts["rcps"] = problem.messages[0]
        raise
    try:
        _read_policies(api, snapshot, roots, ResourceControlPolicy)
        snapshot.parts["rcps"] = ""
    except AwsProblem as problem:
        snapshot.parts["rcps"] = problem.messages[0]


def with_last_tree(stored: Values, found: Values) -> Values:
    """What to keep of an organisation. A reading without a tree leaves the last one in place."""
    return {**stored, **found} if found.get("id") == stored.get("id") else found


def _read_tree_and_scps(api: Service, snapshot: Snapshot) -> list[Entry]:
    """Returns the roots."""
    has_read_before = snapshot.earlier.get("has_tree")
    known = describe(api.aws)
    if not known:
        # `collect` cannot know what the mirror holds, so it always makes sure.
        if has_read_before or not snapshot.earlier:
            _confirm_no_organization(api)
        snapshot.settings["organization"] = {}
        return []
    snapshot.settings["organization"] = known
    try:
        roots = api.all("ListRoots", "Roots")
    except AwsProblem as problem:
        is_member = known["management_account"] != snapshot.account_id
        if problem.is_denial and is_member and not has_read_before:
            raise AwsProblem(NOT_ALLOWED) from None
        raise
    if not roots or any("PolicyTypes" not in root for root in roots):
        raise lacking("ListRoots", "root with its policy types")
    parents, names = _tree(api, roots)
    if known["management_account"] not in parents:
        raise lacking("ListAccountsForParent", "management account")
    _read_policies(api, snapshot, roots, ServiceControlPolicy)
    # Only now: a new unit without its SCPs would seem to allow nothing.
    known.update(parents=parents, names=names)
    return roots


def _confirm_no_organization(api: Service) -> None:
    try:
        api.all("ListRoots", "Roots")
    except AwsProblem as problem:
        if problem.code == _NOT_IN_USE:
            return
        raise
    raise AwsProblem(f"AWS refused DescribeOrganization ({_NOT_IN_USE}), yet lists its root.")


def _tree(api: Service, roots: list[Entry]) -> tuple[dict[str, str], dict[str, str]]:
    """The parent of each account and unit, and the name of each account."""
    parents: dict[str, str] = {}
    names: dict[str, str] = {}
    waiting = [root["Id"] for root in roots]
    while waiting:
        parent = waiting.pop()
        units = api.all("ListOrganizationalUnitsForParent", "OrganizationalUnits", ParentId=parent)
        accounts = api.all("ListAccountsForParent", "Accounts", ParentId=parent)
        parents.update({child["Id"]: parent for child in units + accounts})
        names.update({each["Id"]: each.get("Name", "") for each in accounts})
        waiting += [unit["Id"] for unit in units]
    return parents, names


def _read_policies(api: Service, snapshot: Snapshot, roots: list[Entry], model: type[Item]) -> None:
    """Adds all the policies of one type, or raises and adds none."""
    kind = _TYPES[model]
    types = (each for root in roots for each in root["PolicyTypes"])
    if not any(each["Type"] == kind and each["Status"] == "ENABLED" for each in types):
        return

    def listed() -> dict[str, str]:
        policies = api.all("ListPolicies", "Policies", Filter=kind)
        # AWS's own policy of each type cannot be deleted.
        if not policies:
            raise lacking("ListPolicies", kind)
        return {each["Id"]: each["Name"] for each in policies}

    rows: list[Values] = []
    for key, name in listed().items():
        try:
            content = api.one("DescribePolicy", "Policy", PolicyId=key)["Content"]
            targets = api.all("ListTargetsForPolicy", "Targets", PolicyId=key)
        except AwsProblem as problem:
            if problem.code == "PolicyNotFoundException" and key not in listed():
                continue
            raise
        attached = sorted(each["TargetId"] for each in targets)
        rows.append(
            {"aws_id": key, "name": name, "document": document(content), "targets": attached}
        )
    for row in rows:
        snapshot.add(model, **row)
