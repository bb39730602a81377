"""What this app calls in a registered account. The role template allows just these."""

from typing import Any

READ_ACTIONS = {
    "ec2:DescribeInstances",
    "ec2:DescribeInstanceAttribute",
    "cloudwatch:GetMetricData",
    "cognito-idp:ListGroups",
    "cognito-idp:ListUsersInGroup",
}
_INSTANCES = {"Fn::Sub": "arn:${AWS::Partition}:ec2:*:${AWS::AccountId}:instance/*"}
CONTROL_STATEMENTS: list[dict[str, Any]] = [
    {
        "Action": ["ec2:StartInstances", "ec2:StopInstances", "ec2:RebootInstances"],
        "Resource": _INSTANCES,
    },
    {
        "Action": ["ec2:ModifyInstanceAttribute"],
        "Resource": _INSTANCES,
        # Without this it could set user data, which is code. AWS spells the names in both cases.
        "Condition": {
            "StringEqualsIgnoreCase": {"ec2:Attribute": ["InstanceType", "DisableApiStop"]}
        },
    },
    {
        "Action": ["ec2:CreateTags"],
        "Resource": _INSTANCES,
        "Condition": {"ForAllValues:StringEquals": {"aws:TagKeys": ["Name"]}},
    },
]
