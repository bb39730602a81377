"""Finds the accounts that a cell states: a list of them, `name (ID)`, or a role's ARN."""

import re
from typing import NamedTuple

from django.core.exceptions import ValidationError

from common import validators

_DASH = r"[-\u2010-\u2015\u2212]"
# Nine to eleven digits may be an ID that has lost its zeros.
_ID = re.compile(
    rf"(?<![0-9A-Za-z+@])(?<![0-9][.,:])(?<![0-9]{_DASH})"
    rf"(?:[0-9]{{9,12}}|[0-9]{{4}}(?:{_DASH}[0-9]{{4}}){{2}}"
    r"|(?<![0-9] )[0-9]{4} [0-9]{4} [0-9]{4}(?! [0-9]))"
    rf"(?![0-9A-Za-z@]|[.,:][0-9]|{_DASH}[0-9])"
)
# Commas and semicolons separate accounts, except inside brackets.
_ITEM = re.compile(r"(?:\([^()]{0,200}\)|[^,;])+")
_JOINER = r"(?:[/|&+]|\b(?:and|und|et|en|y|e)\b)"
_JOINED = re.compile(rf"(?:\s|{_JOINER})+", re.IGNORECASE)
_AFTER_BRACKET = re.compile(rf"(?<=[0-9][)\]])(?:\s|{_JOINER})+", re.IGNORECASE)
_AROUND_NAME = " -\u2013\u2014:|/_#=()[]<>\"'•"
# Beside a number, these show that it is no account ID, or that access to it is not meant.
_NO_NAME = re.compile(
    r"[0-9]{7}|[@?+]|[0-9a-f]{8}(-[0-9a-f]{4}){3}|^(and|or|&) |[ (](and|or|&)$"
    r"|^(tel|telephone|telefon|phone|mobile?|cell|fax|call|ticket|invoice|order)\W*$"
    r"|\b(not(?![ -]prod)|except|excluding|excl|without|removed|revoked|denied|no access)\b"
    r"|\b(until|till|expires|expired)\b",
    re.IGNORECASE,
)
_ROLE_ARN = re.compile(
    r"arn:aws[a-z-]*:(?:iam::([0-9]{12}):role/(?:\S*/)?([\w+=.@-]+)"
    r"|sts::([0-9]{12}):assumed-role/([\w+=.@-]+)(?:/\S*)?)"
)
_ACCOUNT_ARN = re.compile(
    r"arn:aws[a-z-]*:(?:iam::([0-9]{12}):root"
    r"|organizations::[0-9]{12}:account/o-\w+/([0-9]{12}))"
)
_PROVIDER_ARN = re.compile(r"arn:aws[a-z-]*:iam::[0-9]{12}:saml-provider/\S+")
_OF_A_PERMISSION_SET = re.compile(r"AWSReservedSSO_(.+)_[0-9a-f]{16}", re.IGNORECASE)


class Mention(NamedTuple):
    """One account in a cell. With no `digits`, only its `name` says which."""

    digits: str = ""
    name: str = ""
    level: str = ""


def mentions(written: str) -> list[Mention]:
    items = [item.strip() for item in _ITEM.findall(written)]
    # An identity provider's export puts its own ARN beside each role's.
    items = [item for item in items if item and not _PROVIDER_ARN.fullmatch(item)]
    return [mention for item in items for mention in _mentions_in(item)]


def ids_in(written: str) -> list[str]:
    """The full IDs that the text states. None, if it is unclear."""
    try:
        return [each.digits for each in mentions(written) if len(each.digits) == 12]
    except ValidationError:
        return []


def level_of(role_name: str) -> str:
    """The level that a role gives: its name, or that of the permission set that it was made for."""
    made = _OF_A_PERMISSION_SET.fullmatch(role_name)
    return made[1] if made else role_name


def _mentions_in(item: str) -> list[Mention]:
    if item.startswith("arn:"):
        return [_from_arn(arn) for arn in item.split()]
    ids, around = _ID.findall(item), _ID.split(item)
    if not ids:
        return [Mention(name=item)]
    if len(named := _AFTER_BRACKET.split(item)) > 1:
        return [mention for each in named if each for mention in _mentions_in(each)]
    digits = [re.sub("[^0-9]", "", each) for each in ids]
    names = [name for each in around if (name := each.strip(_AROUND_NAME))]
    if len(ids) > 1:
        if all(map(_JOINED.fullmatch, around[1:-1])) and not around[0] + around[-1]:
            return [Mention(each) for each in digits]
    elif len(names) < 2 and "arn:" not in item and not any(map(_NO_NAME.search, names)):
        return [Mention(digits[0], "".join(names))]
    raise ValidationError(
        f"{validators.ACCOUNT_ID_DIGITS}. It is unclear which accounts this means: write each as "
        "an ID or as “name (ID)”, with commas between them"
    )


def _from_arn(arn: str) -> Mention:
    if role := _ROLE_ARN.fullmatch(arn):
        return Mention(role[1] or role[3], level=level_of(role[2] or role[4]))
    if account := _ACCOUNT_ARN.fullmatch(arn):
        return Mention(account[1] or account[2])
    raise ValidationError(
        "Only the ARN of a role or an account is read, as in arn:aws:iam::123456789012:role/Admin"
    )
