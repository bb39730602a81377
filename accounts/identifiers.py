import re
from functools import cache

from botocore.loaders import Loader
from django.core.exceptions import ValidationError

DEFAULT_ROLE_NAME = "AccountsiteRole"
ROLE_NAME = re.compile(r"(?:[!-.0-~]+/)*[\w+=,.@-]{1,64}", re.ASCII)
_ROLE_ARN = re.compile(rf"arn:([a-z-]+):iam::([0-9]{{12}}):role/{ROLE_NAME.pattern}", re.ASCII)


@cache
def partitions() -> dict[str, str]:
    """Each region's partition, from botocore's own data."""
    return {
        region: partition["id"]
        for partition in Loader().load_data("partitions")["partitions"]
        for region in partition["regions"]
        if not region.endswith("-global")
    }


def validate_region(region: str) -> None:
    if region not in partitions():
        raise ValidationError("Unknown AWS region. Use a name such as us-east-1 or eu-west-1.")


def validate_role_name(name: str) -> None:
    if not ROLE_NAME.fullmatch(name):
        raise ValidationError("A role name has up to 64 letters, digits and + = , . @ _ -")


def check_role_arn(arn: str, account_id: str, region: str) -> None:
    if not (found := _ROLE_ARN.fullmatch(arn)):
        raise ValidationError(f"A role ARN looks like {role_arn(account_id, region, 'Name')}.")
    if found[2] != account_id:
        raise ValidationError(f"This role is in account {found[2]}, not in {account_id}.")
    if found[1] != partitions()[region]:
        raise ValidationError(f"This role is in the partition {found[1]}, and {region} is not.")


def role_arn(account_id: str, region: str, name: str) -> str:
    return f"arn:{partitions()[region]}:iam::{account_id}:role/{name}"
