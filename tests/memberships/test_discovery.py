import boto3

from accounts.models import AwsAccount
from memberships.models import Server
from tests.memberships.helpers import add_server, launch, member


def states():
    return dict(Server.objects.values_list("server_id", "state"))


def test_instances_are_found_in_every_region_and_marked_when_terminated(sync, server):
    member(server, "viewer")
    east, west = launch(), launch("eu-west-1")
    assert sync()["counts"] == {"found": 2, "added": 2, "changed": 0, "terminated": 1}
    boto3.client("ec2").terminate_instances(InstanceIds=[east])
    sync()
    assert states() == {east: "terminated", west: "running", server.server_id: "terminated"}
    assert server.memberships.count() == 1
    assert sync()["counts"] == {"found": 1, "added": 0, "changed": 0, "terminated": 0}


def test_a_tag_narrows_them_and_losing_it_is_not_termination(sync):
    tagged, other = launch(App="game"), launch(App="mail")
    AwsAccount.objects.update(server_tag="App=game")
    sync()
    assert states() == {tagged: "running"}
    AwsAccount.objects.update(server_tag="App=mail")
    sync()
    assert states() == {tagged: "untracked", other: "running"}


def test_a_region_that_fails_half_way_removes_nothing(sync, account, calls):
    west = add_server(account, region="eu-west-1")
    east = launch()

    def fail_on_the_second_page(client, sent):
        if client.meta.region_name == "eu-west-1":
            return (
                "UnauthorizedOperation"
                if "NextToken" in sent
                else {"Reservations": [], "NextToken": "2"}
            )
        return None

    calls.instead["DescribeInstances"] = fail_on_the_second_page
    step = sync()
    assert (step["status"], "eu-west-1" in step["error"]) == ("partial", True)
    assert states() == {west.server_id: "running", east: "running"}
