"""The sync step that finds an account's EC2 instances."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts.aws.connection import Connection
from accounts.aws.problems import AwsProblem
from accounts.models import SyncRun
from accounts.services.regions import record_unread
from accounts.services.syncing import Outcome, may_skip
from memberships.models import Server

Instance = dict[str, Any]


def discover(run: SyncRun, aws: Connection) -> Outcome:
    account = run.account
    regions = account.regions_to_read()
    if may_skip(run, "servers"):
        # A region where there has never been a server waits for the next full sync.
        wanted = {*account.servers.values_list("region", flat=True), *account.unread_regions}
        regions = [each for each in regions if each in wanted or each == account.region]
    with ThreadPoolExecutor(16) as pool:
        answers = dict(zip(regions, pool.map(lambda r: _read(aws, r), regions), strict=True))
    problems = {region: a for region, a in answers.items() if isinstance(a, AwsProblem)}
    counts = Counter(found=0, added=0, changed=0, terminated=0)
    with transaction.atomic():
        run.hold()
        failed = record_unread(account, problems)
        for region, instances in answers.items():
            if not isinstance(instances, AwsProblem):
                counts.update(_store(run, region, instances))
    if failed and len(failed) == len(regions):
        raise AwsProblem(failed[regions[0]])
    gaps = (
        f"Not read, and left as they were: {', '.join(failed)}. {min(failed.values())}"
        if failed
        else ""
    )
    return Outcome(dict(counts), gaps)


def _read(aws: Connection, region: str) -> list[Instance] | AwsProblem:
    try:
        reservations = aws.read_all(
            "ec2", "describe_instances", "Reservations", region, PaginationConfig={"PageSize": 1000}
        )
    except AwsProblem as problem:
        return problem
    return [instance for reservation in reservations for instance in reservation["Instances"]]


def _store(run: SyncRun, region: str, instances: list[Instance]) -> Counter[str]:
    known = {server.server_id: server for server in run.account.servers.filter(region=region)}
    counts: Counter[str] = Counter()
    for instance_id, instance in {each["InstanceId"]: each for each in instances}.items():
        values = values_of(instance, run.account.server_tag)
        is_tracked = values["state"] not in (Server.TERMINATED, Server.UNTRACKED)
        counts["found"] += is_tracked
        if server := known.pop(instance_id, None):
            if update(server, values):
                counts["terminated" if server.state == Server.TERMINATED else "changed"] += 1
        elif is_tracked:
            Server.objects.create(
                account=run.account, server_id=instance_id, region=region, **values
            )
            counts["added"] += 1
    # EC2 forgets an instance about an hour after it is terminated.
    counts["terminated"] += sum(update(s, {"state": Server.TERMINATED}) for s in known.values())
    return counts


def values_of(instance: Instance, server_tag: str) -> dict[str, Any]:
    tags = {tag["Key"]: tag.get("Value", "") for tag in instance.get("Tags", [])}
    key, has_value, value = server_tag.partition("=")
    is_tagged = not key or (key in tags and (not has_value or tags[key] == value))
    state = instance["State"]["Name"]
    return {
        "name": tags.get("Name", ""),
        "state": state if is_tagged or state == Server.TERMINATED else Server.UNTRACKED,
        "instance_type": instance.get("InstanceType", ""),
        "availability_zone": instance.get("Placement", {}).get("AvailabilityZone", ""),
        "private_ip": instance.get("PrivateIpAddress", ""),
        "public_ip": instance.get("PublicIpAddress", ""),
        "launched_at": instance.get("LaunchTime"),
    }


def update(server: Server, values: dict[str, Any]) -> bool:
    """Store what differs, and say whether anything did."""
    changes = {name: value for name, value in values.items() if getattr(server, name) != value}
    if "state" in changes:
        changes["terminated_at"] = timezone.now() if changes["state"] == Server.TERMINATED else None
    if changes:
        Server.objects.filter(pk=server.pk).update(**changes, updated_at=timezone.now())
        vars(server).update(changes)
    return bool(changes)
