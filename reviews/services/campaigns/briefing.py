"""Gathers a campaign's grants into rows, with what a reviewer needs to know of each."""

from collections import defaultdict
from typing import Any

from django.utils import timezone

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from common.text import counted
from reviews.checks.access import follow_revocations
from reviews.checks.facts import Facts
from reviews.grant import Grant
from reviews.intended import Intent
from reviews.models import Finding
from reviews.models.campaign_choices import RowKind
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Source
from reviews.services.campaigns import caveats, level_wording, suggesting, usage
from reviews.services.campaigns.novelty import Earlier
from reviews.services.campaigns.trusts import Trust, Trusts
from tenants.models import User

Gathered = list[tuple[CampaignRow, list[CampaignItem]]]


class Briefing:
    def __init__(self, campaign: Campaign, facts: Facts, trusts: Trusts) -> None:
        self._campaign, self._facts = campaign, facts
        self._trusts = trusts.all if campaign.include_roles else []
        self._roles = {each.reference: each for each in self._trusts}
        self._grants = {each.reference: each for each in facts.grants}
        self._sightings, self._earlier = usage.Sightings(facts), Earlier(campaign)
        self._people = {each.email: each for each in User.objects.filter(client=facts.client_id)}
        accounts = AwsAccount.objects.filter(client=facts.client_id)
        self._names = AccountNames.for_client(facts.client_id)
        self._our_roles = set(accounts.values_list("role_arn", flat=True))
        self._findings = self._open_findings()
        self._has_gaps = {each: any(caveats.gaps_in(facts, each)) for each in campaign.account_ids}
        self._revoked = follow_revocations(facts)

    def caveats(self) -> dict[str, list[str]]:
        return caveats.by_account(self._campaign, self._facts, self._trusts)

    def gather(self, items: list[CampaignItem]) -> Gathered:
        together = defaultdict(list)
        for item in items:
            together[item.account_id, *self._whose(item)].append(item)
        return [(self._row(*identity, theirs), theirs) for identity, theirs in together.items()]

    def _whose(self, item: CampaignItem) -> tuple[str, str]:
        if item.email:
            return RowKind.PERSON, item.email
        if item.source == Source.GROUP_MAPPING:
            return RowKind.GROUP, item.group.casefold()
        if item.source == Source.ROLE:
            return RowKind.ROLE, item.level.lower()
        grant = self._grants.get(item.reference)
        place = "iam" if item.source == Source.IAM_USER else "directory"
        return RowKind.USER, f"{place} {grant.user_name.lower() if grant else item.reference}"

    def _row(self, account: str, kind: str, key: str, items: list[CampaignItem]) -> CampaignRow:
        row = CampaignRow(account_id=account, kind=kind, key=key, email=items[0].email)
        row.account_name = self._names.of(account)
        if kind == RowKind.ROLE:
            signs = self._describe_role(row, self._roles[items[0].reference])
        else:
            signs = self._describe_holder(row, items)
        row.finding_count = len(row.findings)
        row.is_administrator = any(each.is_intended_administrator for each in items) or any(
            each["kind"] == "administrator" for each in row.findings
        )
        signs.was_revoked = self._earlier.compare(row, items)
        row.suggestion, row.suggestion_reason = suggesting.suggest(row, signs)
        return row

    def _describe_role(self, row: CampaignRow, trust: Trust) -> suggesting.Signs:
        row.subject, row.levels = trust.role.name, trust.audience
        row.findings = self._findings.get((row.account_id, trust.role.pk), [])
        usage.describe(row, [self._sightings.of_role(trust)])
        return suggesting.Signs(
            is_current=trust.store.knows("roles"),
            trusts_outsiders=any(each.is_outside for each in trust.ways),
            is_our_connection=trust.role.arn in self._our_roles,
        )

    def _describe_holder(self, row: CampaignRow, items: list[CampaignItem]) -> suggesting.Signs:
        held = [self._grants[each.reference] for each in items if each.reference in self._grants]
        servers = [each for each in items if each.source == Source.MEMBERSHIP]
        row.subject = row.email or (held[0].user_name if held else items[0].group or items[0].grant)
        row.levels = [*self._levels(row, held), *(each.level for each in servers)]
        if person := self._people.get(row.email):
            row.person_name = f"{person.first_name} {person.last_name}".strip()
        owners = [row.email] if row.email else {each.user_id for each in held} | {row.subject}
        listed = {f["id"]: f for e in owners for f in self._findings.get((row.account_id, e), ())}
        row.findings = list(listed.values()) if row.kind != RowKind.GROUP else []
        # No use of a server is recorded.
        unrecorded = [usage.Sighting()] if servers else []
        usage.describe(row, [*map(self._sightings.of_grant, held), *unrecorded])
        if row.kind == RowKind.GROUP:
            row.use_detail = self._size_of_group(row)
        revoked = [each for each in held if each.reference in self._revoked]
        signs = suggesting.Signs(
            is_current=all(each.is_current for each in held),
            has_gaps=self._has_gaps[row.account_id],
            holds_nothing=not (held or servers),
            is_disabled=bool(person and person.status == User.Status.DISABLED),
            is_service_account=any(each.is_service_account for each in held),
            revoked=[each.description for each in revoked],
        )
        if revoked and len(revoked) == len(held):
            signs.revocation = self._revoked[revoked[0].reference].reason
        self._compare(row, held, signs)
        return signs

    def _size_of_group(self, row: CampaignRow) -> str:
        members = self._facts.intended.members.get((row.key, row.account_id))
        if members is None:
            return "Whom it covers, and their last use, are not known."
        return f"It covers {counted(len(members), 'member')}. Last use is on each one's own row."

    def _mappings(self, row: CampaignRow) -> tuple[list[Intent], list[Intent]]:
        """Those in force, and those that have not started."""
        intended, key = self._facts.intended, (row.key, row.account_id)
        if row.kind == RowKind.GROUP:
            return intended.groups.get(key, []), intended.scheduled_groups.get(key, [])
        return intended.people.get(key, []), intended.scheduled.get(key, [])

    def _levels(self, row: CampaignRow, held: list[Grant]) -> list[str]:
        mapped = level_wording.mapped(*self._mappings(row))
        if row.kind == RowKind.GROUP:
            return mapped
        names = (self._name(each, level) for each in held for level in self._held_by(each))
        has_gaps = self._has_gaps[row.account_id]
        return level_wording.compared(level_wording.distinct(names), mapped, has_gaps)

    def _held_by(self, grant: Grant) -> list[str]:
        return self._facts.levels.held_by(grant) or [""]

    def _name(self, grant: Grant, level: str) -> str:
        has_policies = bool(self._facts.levels.held_by(grant))
        return level or ("IAM user's own policies" if has_policies else "IAM user")

    def _compare(self, row: CampaignRow, held: list[Grant], signs: suggesting.Signs) -> None:
        """Whether it is intended, and if not, why."""
        in_force, scheduled = self._mappings(row)
        if row.kind == RowKind.USER:
            return
        answers = set()
        for grant in held:
            for level in self._held_by(grant):
                answers.add(answer := self._facts.intended.covers(row.email, row.account_id, level))
                if answer is False:
                    signs.unmapped.append(self._name(grant, level))
        if starts := [each.valid_from for each in scheduled if each.valid_from and not in_force]:
            signs.starts_on = timezone.localdate(min(starts))
        if signs.unmapped or (signs.starts_on and not held):
            row.is_intended = False
        else:
            row.is_intended = None if None in answers else True

    def _open_findings(self) -> dict[tuple[str, Any], list[dict[str, str]]]:
        """By the account, and by the person's address or else the identity or the subject."""
        rows = Finding.objects.filter(
            Finding.having_status("open"),
            client=self._facts.client_id,
            account_id__in=self._campaign.account_ids,
        )
        found = defaultdict(list)
        for each in rows.only("kind", "rank", "account_id", "email", "identity_id", "subject"):
            shown = {
                "id": str(each.pk),
                "kind": each.kind,
                "title": each.get_kind_display(),
                "severity": each.severity,
            }
            owner = each.email or self._facts.owners.get(each.identity_id)  # type: ignore[arg-type]
            found[each.account_id, owner or each.identity_id or each.subject].append(shown)
        return found
