"""Gives an account one resource of each kind, with a policy."""

import io
import json
import zipfile

from tests.iam.helpers import allow, policy, trust

SECRET = "hunter2-never-stored"
OUTSIDER = "999999999999"


def shared(action, resource="*"):
    statement = {**allow(action), "Resource": resource}
    return json.dumps(policy({**statement, "Principal": {"AWS": f"arn:aws:iam::{OUTSIDER}:root"}}))


def fill_resources(client):
    """`client` makes a boto3 client from a service's name."""
    s3, sqs, sns, ecr = map(client, ["s3", "sqs", "sns", "ecr"])
    for name in ("reports", "plain"):
        s3.create_bucket(Bucket=name)
    s3.put_bucket_policy(Bucket="reports", Policy=shared("s3:GetObject", "arn:aws:s3:::reports/*"))
    client("kms").create_key(Policy=shared("kms:*"))
    sqs.create_queue(QueueName="jobs", Attributes={"Policy": shared("sqs:SendMessage")})
    sns.create_topic(Name="news", Attributes={"Policy": shared("sns:Publish")})
    secrets = client("secretsmanager")
    secrets.create_secret(Name="db", SecretString=SECRET, Description=SECRET)
    secrets.put_resource_policy(SecretId="db", ResourcePolicy=shared("secretsmanager:*"))
    ecr.create_repository(repositoryName="web")
    ecr.set_repository_policy(repositoryName="web", policyText=shared("ecr:BatchGetImage"))
    ecr.put_registry_policy(policyText=shared("ecr:ReplicateImage"))
    assumable = json.dumps(trust("*"))
    role = client("iam").create_role(RoleName="resize", AssumeRolePolicyDocument=assumable)
    with zipfile.ZipFile(code := io.BytesIO(), "w") as archive:
        archive.writestr("main.py", "")
    functions = client("lambda")
    functions.create_function(
        FunctionName="resize",
        Runtime="python3.12",
        Role=role["Role"]["Arn"],
        Handler="main.run",
        Code={"ZipFile": code.getvalue()},
        Environment={"Variables": {"PASSWORD": SECRET}},
    )
    functions.add_permission(
        FunctionName="resize", StatementId="a", Action="lambda:InvokeFunction", Principal=OUTSIDER
    )
