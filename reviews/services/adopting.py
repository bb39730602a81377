"""Turns actual access into mappings, through an upload that can be undone."""

from collections import defaultdict
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.core.files.base import ContentFile

from common.sheets.writing import csv_chunks
from common.validators import clean_domain
from mappings.models import GroupMapping, MappingUpload
from mappings.services import uploads
from reviews.checks.estate import Estate
from reviews.checks.revoked import Revoked
from reviews.grants import Grant
from reviews.intended import Intended, Pair, gives
from reviews.levels import OWN_POLICIES
from reviews.services import refreshing
from tenants.access.actor import Actor
from tenants.models import Client, User


class NewMapping(NamedTuple):
    """It has an email or a group."""

    email: str
    account_id: str
    level: str = ""
    group: str = ""


def new_mappings(
    actor: Actor, client: Client, levels: bool = False, groups: bool = False
) -> list[NewMapping]:
    """For those who have access to an account and no mapping to it, unless the access was ended."""
    actor.require("review.read", client)
    estate = Estate(refreshing.settings_of(client.pk))
    intended, held, levels_of = estate.intended, estate.grants, estate.levels.held_by
    mapped = {*intended.people, *intended.scheduled, *_outstaying(estate)}
    disabled = set(client.users.filter(status=User.Status.DISABLED).values_list("email", flat=True))
    revoked = Revoked(client.pk)
    unmapped = [
        each
        for each in held
        if each.email
        and not each.is_stale
        and (each.email, each.account_id) not in mapped
        and each.account_id not in intended.unknown
        and each.email not in disabled
        and not revoked.of(each)
    ]
    of_groups = set()
    if groups:
        of_groups = {_of_group(each) for each in unmapped if each.group}
        of_groups = _without_overruling(of_groups, client, held, mapped, intended)
    found: dict[Pair, dict[str, str]] = defaultdict(dict)
    for each in unmapped:
        if _of_group(each) not in of_groups:
            names = [name for name in levels_of(each) if name != OWN_POLICIES] if levels else []
            found[each.email, each.account_id].update((name.lower(), name) for name in names)
    of_people = [
        NewMapping(*pair, level)
        for pair, names in found.items()
        for level in names.values() or [""]
    ]
    return sorted(of_people) + sorted(of_groups)


def _outstaying(estate: Estate) -> set[Pair]:
    """Those whose access may be left over from a mapping that has ended."""
    levels: dict[Pair, list[str]] = defaultdict(list)
    for each in estate.grants:
        if (pair := (each.email, each.account_id)) in estate.intended.ended:
            levels[pair] += estate.levels.held_by(each)
    return {pair for pair, names in levels.items() if estate.mapping_ends(pair, names)}


def _of_group(grant: Grant) -> NewMapping:
    return NewMapping("", grant.account_id, grant.permission_set, grant.group)


def _without_overruling(
    wanted: set[NewMapping],
    client: Client,
    held: list[Grant],
    mapped: set[Pair],
    intended: Intended,
) -> set[NewMapping]:
    """Leaves out each group mapping that would give someone more than their mappings now do."""
    too_wide = {
        _of_group(each)
        for each in held
        if (pair := (each.email, each.account_id)) in mapped
        and not gives(intended.people.get(pair, ()), each.permission_set)
    }
    stored = GroupMapping.objects.live().filter(client=client)
    dated = {
        (group, account, level.lower())
        for group, account, level in stored.values_list("group_key", "aws_account_id", "level")
    }
    return {
        each
        for each in wanted - too_wide
        if (each.group.casefold(), each.account_id, each.level.lower()) not in dated
    }


def adopt(
    actor: Actor,
    client: Client | None = None,
    domain: str = "",
    dry_run: bool = False,
    levels: bool = False,
    groups: bool = False,
) -> MappingUpload:
    """Add mappings for unmapped access. With no domain given, each takes its address's own.

    `levels` records the levels that each person holds. `groups` maps a group, at its level, in
    place of the members that have access through it.
    """
    client = client or actor.only_client("review.write")
    actor.require("review.write", client)
    try:
        domain = domain and clean_domain(domain)
    except ValidationError as error:
        raise ValidationError({"domain": error}) from None
    if not (found := new_mappings(actor, client, levels, groups)):
        raise ValidationError("No known access is both linked to a person and without a mapping.")
    headings = ["email", "aws_account_id", "domain"]
    if any(each.level for each in found):
        headings.append("level")
    if any(each.group for each in found):
        headings.append("group")
    rows = (
        (email, account, email and (domain or email.rpartition("@")[2]), level, group)
        for email, account, level, group in found
    )
    sheet = b"".join(csv_chunks(headings, (row[: len(headings)] for row in rows)))
    return uploads.start(actor, ContentFile(sheet, "actual-access.csv"), client, dry_run)
