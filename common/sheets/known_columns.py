from common.sheets import values
from common.sheets.columns import Column

ACCOUNT_WORDS = "account|acct|konto|konten|konta|compte|cuenta|conto|conta(?!ct|t|in)|tili|reikning"
_NUMBER = "id|identifiant|identyfikator|number|nummer|numero|numer|num|no|nr|n|tunnus"

ACCOUNT_ID = Column(
    "aws_account_id",
    "AWS account ID",
    name=f"(({_NUMBER})(de|du|da|del|dela|dell)?)?(aws)?({ACCOUNT_WORDS})(aws)?({_NUMBER})?s?|awsid",
    hint=f"{ACCOUNT_WORDS}|aws|arns?$",
    looks_right=values.looks_like_account_id,
    required=True,
    option="account_column",
    has_lookalikes=True,
    other="^(source|client)?ip(v4|addr|adres|$)|phone|telefo|^tel$|^mobile?$|^handy|^fax|bank|iban"
    "|(employee|staff|personal|personnel|badge|ticket)(id|n)|costcent|kostenstelle|matricul",
    second_best="arns?$",
)
