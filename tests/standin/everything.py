"""An organisation with one of everything that a sync reads, and decisions about it."""

import json
from datetime import timedelta
from functools import partial
from types import SimpleNamespace

from django.utils import timezone

from accountsite.standin import MANAGEMENT, calls
from accountsite.standin.organization import RCP
from iam.models import IamUser
from reviews.models import CampaignItem
from tests.iam.account import fill_account
from tests.iam.helpers import ADMIN_ARN, EXPIRY, allow, deny, policy
from tests.people import add_person

DELEGATE = "222222222222"


def fill_organization(standin):
    org = standin.organization
    unit = org.add_unit("Production")
    standin.add_account(DELEGATE, parent=unit)
    org.add_policy("NoS3", policy(deny("s3:*")), [unit])
    org.add_policy("NoSts", policy({**deny("sts:*"), "Principal": "*"}), [unit], RCP)

    center = standin.enable_identity_center(replicas=["eu-west-1"])
    center.delegates.add(DELEGATE)
    ann, bob = center.add_user("ann@acme.example"), center.add_user("bob@acme.example")
    admins = center.add_group("Admins", [bob])
    # With more pairs than principals, the management account asks by principal.
    for name in ("Admin", "Support"):
        arn = center.add_permission_set(name, managed=[ADMIN_ARN])
        center.assign(MANAGEMENT, arn, ann)
        center.assign(DELEGATE, arn, admins)
    center.add_entitlement(bob, f"arn:aws:iam::{MANAGEMENT}:role/web")
    standin.trail.sign_in(center, ann, MANAGEMENT, "Admin", timezone.now() - timedelta(days=2))


def fill_management_account(standin, monkeypatch):
    client = partial(standin.client, MANAGEMENT)
    with monkeypatch.context() as patch:
        patch.setattr("boto3.client", client)
        fill_account(SimpleNamespace(instead={})).create_virtual_mfa_device(
            VirtualMFADeviceName="spare"
        )
    standin.accounts[MANAGEMENT].service_credentials.append(
        {
            "UserName": "ann",
            "Status": "Active",
            "CreateDate": EXPIRY,
            "ServiceName": "bedrock.amazonaws.com",
            "ServiceSpecificCredentialId": "ACCA" + "1" * 17,
        }
    )
    for service, answers in _one_of_each().items():
        for operation, reply in answers.items():
            monkeypatch.setitem(calls.OPERATIONS, (service, operation), partial(_at_home, reply))


def _at_home(reply, standin, call):
    """The same reply in the main region, and empty lists in any other."""
    if call.region == "us-east-1":
        return reply
    return {key: [] if isinstance(value, list) else value for key, value in reply.items()}


def _one_of_each():
    """Fixed replies: moto takes seconds to load these services."""
    text = json.dumps(policy({**allow(), "Principal": "*"}))

    def arn(service, name):
        return f"arn:aws:{service}:us-east-1:{MANAGEMENT}:{name}"

    instance = {"InstanceId": "i-0123456789abcdef0", "State": {"Name": "running"}}
    queue = f"https://sqs.us-east-1.amazonaws.com/{MANAGEMENT}/jobs"
    repository = {"repositoryName": "web", "repositoryArn": arn("ecr", "repository/web")}
    secret = {"Name": "key", "ARN": arn("secretsmanager", "secret:key-AbCdEf")}
    return {
        "ec2": {"DescribeInstances": {"Reservations": [{"Instances": [instance]}]}},
        "s3": {
            "ListBuckets": {"Buckets": [{"Name": "logs", "BucketRegion": "us-east-1"}]},
            "GetBucketPolicy": {"Policy": text},
        },
        "kms": {
            "ListKeys": {"Keys": [{"KeyId": "1", "KeyArn": arn("kms", "key/1")}]},
            "GetKeyPolicy": {"Policy": text},
        },
        "sqs": {
            "ListQueues": {"QueueUrls": [queue]},
            "GetQueueAttributes": {"Attributes": {"Policy": text}},
        },
        "sns": {
            "ListTopics": {"Topics": [{"TopicArn": arn("sns", "news")}]},
            "GetTopicAttributes": {"Attributes": {"Policy": text}},
        },
        "secretsmanager": {
            "ListSecrets": {"SecretList": [secret]},
            "GetResourcePolicy": {**secret, "ResourcePolicy": text},
        },
        "lambda": {
            "ListFunctions": {"Functions": [{"FunctionName": "hook", "Version": "$LATEST"}]},
            "ListAliases": {"Aliases": [{"Name": "live"}]},
            "GetPolicy": {"Policy": text},
        },
        "ecr": {
            "DescribeRepositories": {"repositories": [repository]},
            "GetRepositoryPolicy": {"policyText": text},
            "GetRegistryPolicy": {"policyText": text},
        },
    }


def decide(api, client):
    """Link the IAM user, accept a finding, and revoke every grant in a campaign."""
    for user in IamUser.objects.all():
        api.create("user-links/", user=user.pk, email="ann@acme.example")
    reviewer = add_person(client, "reviewer@acme.example")
    campaign = api.create(
        "review-campaigns/", name="Q1", account_ids=[MANAGEMENT, DELEGATE], reviewers=[reviewer.pk]
    )
    path, items = f"review-campaigns/{campaign['id']}/", CampaignItem.objects.all()
    revoking = {"items": [each.pk for each in items], "decision": "revoke", "comment": "Left"}
    assert api.post(f"{path}decide/", revoking).status_code == 200
    assert api.post(f"{path}apply/").status_code == 200
    finding = api.results("findings/", status="open")[0]["id"]
    accepting = {"reason": "Known", "until": timezone.now().date() + timedelta(days=9)}
    assert api.post(f"findings/{finding}/accept/", accepting).status_code == 200
