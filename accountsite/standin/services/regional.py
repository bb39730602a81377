"""What an account answers about its regions, and before anything is made in them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from accountsite.standin.calls import Call, Refusal, Reply, operation

if TYPE_CHECKING:
    from accountsite.standin.core import StandIn


@operation("ec2", "DescribeRegions")
def describe_regions(standin: StandIn, call: Call) -> Reply:
    return {"Regions": [{"RegionName": name} for name in standin.accounts[call.account].regions]}


@operation("ecr", "GetRegistryPolicy")
def get_registry_policy(standin: StandIn, call: Call) -> Reply:
    if standin.moto.holds(call):
        return standin.moto.whole(call)
    raise Refusal("RegistryPolicyNotFoundException", "The registry has no policy.")
