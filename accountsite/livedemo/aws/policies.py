"""The policy documents that the demo's accounts use."""

from typing import Any

Document = dict[str, Any]


def document(**statement: Any) -> Document:
    return {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", **statement}]}


def allowing(*actions: str) -> Document:
    return document(Action=list(actions), Resource="*")


def denying(*actions: str) -> Document:
    return document(Effect="Deny", Action=list(actions), Resource="*")


_LOOKING = ("ec2:Describe*", "ecs:Describe*", "ecs:List*", "cloudwatch:Get*", "logs:Get*")
READING = allowing(*_LOOKING, "s3:List*")
DEPLOYING = allowing("ecr:PutImage", "ecs:UpdateService", "s3:PutObject")
ANALYSING = allowing("athena:*", "glue:Get*", "s3:GetObject", "s3:List*")
# Each permission set's inline policy, apart from Administrator, which has AWS's.
LEVELS = {
    "Operator": allowing(*_LOOKING, "ec2:StartInstances", "ec2:StopInstances", "ecs:UpdateService"),
    "Developer": allowing(*_LOOKING, "dynamodb:*", "ecr:*", "s3:*", "sqs:*"),
    "ReadOnly": READING,
    "SecurityAudit": allowing(*_LOOKING, "cloudtrail:LookupEvents", "iam:Get*", "iam:List*"),
    "Analyst": ANALYSING,
    "Support": allowing("logs:FilterLogEvents", "dynamodb:GetItem"),
    "Billing": allowing("billing:Get*", "ce:Get*"),
}
