from common.sheets import values
from common.sheets.columns import Column

ACCOUNT_ID = Column(
    "aws_account_id",
    "AWS account ID",
    name="(aws)?(account|acct)(id|number|num|no|nr)?s?|awsid",
    hint="account|acct|aws|konto|compte|cuenta",
    looks_right=values.looks_like_account_id,
    required=True,
    option="account_column",
    has_lookalikes=True,
)
