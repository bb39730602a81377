from botocore.exceptions import ClientError

from accounts.models import AwsAccount
from tenants.services import records
from tests.people import SYSTEM

# The account that moto puts unknown credentials in.
ACCOUNT_ID = "123456789012"
ROLE = f"arn:aws:iam::{ACCOUNT_ID}:role/AccountsiteRole"
KEYS = {"access_key_id": "AKIAEXAMPLEEXAMPLXYZ", "secret_access_key": "example/secret+value"}
REGIONS = ["eu-west-1", "us-east-1"]


def add_account(client, account_id=ACCOUNT_ID, **fields):
    fields = {
        "account_name": "Production",
        "role_arn": ROLE.replace(ACCOUNT_ID, account_id),
        **fields,
    }
    return records.create(SYSTEM, AwsAccount(client=client, account_id=account_id, **fields))


def path_of(account):
    return f"aws-accounts/{account.pk}/"


class Calls:
    """Watches every AWS call. `instead[operation]` may answer one: with a function, or an error."""

    def __init__(self):
        self.made = []
        # moto has over thirty regions, and is slow to start each.
        self.instead = {
            "DescribeRegions": lambda *_: {"Regions": [{"RegionName": r} for r in REGIONS]}
        }

    def around(self, real):
        def call(client, operation, parameters):
            self.made.append((client, operation, parameters))
            answer = self.instead.get(operation)
            if callable(answer):
                answer = answer(client, parameters)
            if isinstance(answer, str):
                answer = ClientError(
                    {"Error": {"Code": answer, "Message": "It went wrong"}}, operation
                )
            if isinstance(answer, Exception):
                raise answer
            return real(client, operation, parameters) if answer is None else answer

        return call

    def of(self, operation):
        return [parameters for _, name, parameters in self.made if name == operation]
