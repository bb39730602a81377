from accounts.aws import policy
from tenants.access.catalogue import ADMIN, Entry, declare

declare(
    "servers",
    Entry("server.read", ADMIN, "List all servers, without their metrics or configuration"),
    Entry("server.write", ADMIN, "Manage the members of every server", is_dangerous=True),
    Entry("cognito_migration.read", ADMIN, "See Cognito migrations and their reports"),
)

policy.READ_ACTIONS |= {
    "ec2:DescribeInstances",
    "ec2:DescribeInstanceAttribute",
    "cloudwatch:GetMetricData",
    "cognito-idp:ListGroups",
    "cognito-idp:ListUsersInGroup",
}
_INSTANCES = {"Fn::Sub": "arn:${AWS::Partition}:ec2:*:${AWS::AccountId}:instance/*"}
policy.CONTROL_STATEMENTS += [
    {
        "Action": [
            "ec2:StartInstances",
            "ec2:StopInstances",
            "ec2:RebootInstances",
            "ec2:ModifyInstanceAttribute",
        ],
        "Resource": _INSTANCES,
    },
    {
        "Action": ["ec2:CreateTags"],
        "Resource": _INSTANCES,
        "Condition": {"ForAllValues:StringEquals": {"aws:TagKeys": ["Name"]}},
    },
]
