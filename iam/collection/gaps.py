from collections import defaultdict

from accounts.aws.problems import is_routine
from accounts.services.regions import NOT_CHOSEN
from iam.collection.archive import Collected
from iam.models import PARTS
from iam.sync.organization import is_fault


def describe(collected: Collected) -> list[str]:
    """What could not be read from an account, and why. Not what no member account can read."""
    parts = {p: why for each in collected.snapshots.values() for p, why in each.parts.items()}
    if is_unread(collected):
        return [f"Nothing could be read, so it is unknown. {next(iter(parts.values()), '')}"]
    names = defaultdict(list)
    for part, why in parts.items():
        if is_fault(why):
            names[why].append(PARTS[part])
    regions = defaultdict(list)
    for region, why in collected.servers.unread.items() if collected.servers else ():
        if why != NOT_CHOSEN and not is_routine(why):
            regions[why].append(region)
    for why, each in regions.items():
        names[why].append(f"Servers in {', '.join(each)}")
    return [f"Unknown: {'; '.join(each)}. {why}" for why, each in names.items()]


def is_unread(collected: Collected) -> bool:
    snapshots = collected.snapshots.values()
    return all(all(each.parts.values()) and not any(each.rows.values()) for each in snapshots)
