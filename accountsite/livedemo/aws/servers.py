"""EC2 instances, and made-up metrics for the times when they run."""

import math
import random
from datetime import UTC, datetime

from accountsite.livedemo import company
from accountsite.standin import Call, StandIn, operation
from accountsite.standin.calls import Reply

# The usual value of each metric: per cent, or bytes a second.
_USUAL = {"CPUUtilization": 30, "NetworkIn": 90_000, "NetworkOut": 240_000}


def add_all(standin: StandIn) -> None:
    for name, (account, instance_type, _) in company.SERVERS.items():
        standin.client(company.id_of(account), "ec2").run_instances(
            ImageId="ami-0123456789abcdef0",
            InstanceType=instance_type,
            MinCount=1,
            MaxCount=1,
            TagSpecifications=[
                {"ResourceType": "instance", "Tags": [{"Key": "Name", "Value": name}]}
            ],
        )
    operation("cloudwatch", "GetMetricData")(_get_metric_data)


def _get_metric_data(standin: StandIn, call: Call) -> Reply:
    results = []
    for query in call.params["MetricDataQueries"]:
        metric, period = query["MetricStat"]["Metric"], query["MetricStat"]["Period"]
        instance = metric["Dimensions"][0]["Value"]
        start = math.ceil(call.params["StartTime"] / period) * period
        end = min(call.params["EndTime"], _ran_until(standin, call, instance))
        times = range(start, int(end), period)
        usual = _USUAL[metric["MetricName"]] * (
            period if query["MetricStat"]["Stat"] == "Sum" else 1
        )
        results.append(
            {
                "Id": query["Id"],
                "StatusCode": "Complete",
                "Timestamps": [datetime.fromtimestamp(each, UTC) for each in times],
                "Values": [usual * _load(instance, each) for each in times],
            }
        )
    return {"MetricDataResults": results}


def _ran_until(standin: StandIn, call: Call, instance: str) -> float:
    """Now or, if the instance is stopped, when that was asked for."""
    stopped_for = 0.0
    for each in standin.calls:
        if instance in each.params.get("InstanceIds", ()) and not each.error:
            if each.operation == "StopInstances":
                stopped_for = stopped_for or call.at - each.at
            elif each.operation == "StartInstances":
                stopped_for = 0
    return datetime.now(UTC).timestamp() - stopped_for


def _load(instance: str, time: int) -> float:
    """Near 1, with a daily swell. The same time always gets the same value."""
    swell = 0.4 * math.sin(2 * math.pi * time / 86_400)
    return 1 + swell + random.Random(f"{instance} {time}").uniform(-0.2, 0.2)
