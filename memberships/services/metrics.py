import math
from datetime import timedelta
from typing import Any

from django.utils import timezone

from memberships.models import Server
from memberships.services.authorization import require
from memberships.services.control import connect
from tenants.access.actor import Actor

# Each series' CloudWatch metric and statistic.
_SERIES = {
    "cpu": ("CPUUtilization", "Average"),
    "network_in": ("NetworkIn", "Sum"),
    "network_out": ("NetworkOut", "Sum"),
}
# EC2's basic monitoring reports every five minutes.
_STEP_SECONDS = 300


def read_metrics(actor: Actor, server: Server, hours: int = 3) -> dict[str, Any]:
    """CPU in per cent, and network in bytes a second, as at most 288 points each."""
    require(actor, server, "read_metrics")
    period = _STEP_SECONDS * math.ceil(hours / 24)
    end = timezone.now().replace(second=0, microsecond=0) + timedelta(minutes=1)
    start = end - timedelta(hours=hours)
    instance = {
        "Namespace": "AWS/EC2",
        "Dimensions": [{"Name": "InstanceId", "Value": server.server_id}],
    }
    queries = [
        {
            "Id": name,
            "MetricStat": {
                "Metric": {**instance, "MetricName": metric},
                "Period": period,
                "Stat": stat,
            },
        }
        for name, (metric, stat) in _SERIES.items()
    ]
    results = connect(server).read_all(
        "cloudwatch",
        "get_metric_data",
        "MetricDataResults",
        server.region,
        MetricDataQueries=queries,
        StartTime=start,
        EndTime=end,
    )
    series: dict[str, list[dict[str, Any]]] = {name: [] for name in _SERIES}
    for result in results:
        per = 1 if result["Id"] == "cpu" else period
        points = zip(result["Timestamps"], result["Values"], strict=True)
        series[result["Id"]] += [{"time": time, "value": value / per} for time, value in points]
    ordered = {
        name: sorted(points, key=lambda point: point["time"]) for name, points in series.items()
    }
    return {"start": start, "end": end, "period": period, **ordered}
