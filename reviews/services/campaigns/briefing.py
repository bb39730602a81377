"""Gathers a campaign's grants into rows, with what a reviewer needs to know of each."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from accounts.models import AwsAccount
from accounts.services.names import AccountNames
from common.text import some
from reviews.checks.facts import Facts
from reviews.grant import Grant
from reviews.models import Finding
from reviews.models.campaign_choices import RowKind
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow, Source
from reviews.services import campaign_grants
from reviews.services.campaigns import suggesting, usage
from reviews.services.campaigns.novelty import Earlier
from reviews.services.campaigns.trusts import Trust, Trusts
from tenants.models import User

ANY_LEVEL = "Any level"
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
        self._gaps = {each: list(self._gaps_in(each)) for each in campaign.account_ids}

    def caveats(self) -> dict[str, list[str]]:
        found = defaultdict(list, {account: list(gaps) for account, gaps in self._gaps.items()})
        unreadable = defaultdict(list)
        for each in self._trusts:
            if not each.policy.is_known:
                unreadable[each.store.account_id].append(each.role.name)
        for account, names in unreadable.items():
            found[account].append(f"The trust of {some(names, 20)} could not be read.")
        for account in self._campaign.account_ids:
            store = self._facts.stores.get(account)
            if self._campaign.include_roles and not (store and store.knows("roles")):
                found[account].append("Its roles were not read in full, so some may be missing.")
            if account in self._facts.intended.unknown:
                found[account].append("The members of a mapped group are not known.")
            if self._facts.settings.unknown.get(account):
                found[account].append("Some checks could not be made, so findings may be missing.")
        return {account: each for account, each in found.items() if each}

    def _gaps_in(self, account: str) -> Iterator[str]:
        """Why a person may hold more there than the campaign shows."""
        yield from (each.rstrip() for each in campaign_grants.gaps(self._facts, account))
        if unknown := self._facts.provider.unknown.get(account):
            yield str(unknown)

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
        row.levels = self._levels(items)
        if person := self._people.get(row.email):
            row.person_name = f"{person.first_name} {person.last_name}".strip()
        owners = [row.email] if row.email else {each.user_id for each in held} | {row.subject}
        listed = {f["id"]: f for e in owners for f in self._findings.get((row.account_id, e), ())}
        row.findings = list(listed.values()) if row.kind != RowKind.GROUP else []
        # No use of a server is recorded.
        unrecorded = [usage.Sighting()] if servers else []
        usage.describe(row, [*map(self._sightings.of_grant, held), *unrecorded])
        row.is_intended = self._is_intended(row, held)
        return suggesting.Signs(
            is_current=all(each.is_current for each in held),
            has_gaps=bool(self._gaps[row.account_id]),
            holds_nothing=not (held or servers),
            is_disabled=bool(person and person.status == User.Status.DISABLED),
            is_service_account=any(each.is_service_account for each in held),
        )

    def _levels(self, items: list[CampaignItem]) -> list[str]:
        """What is held, and then what is only mapped."""
        found: dict[str, str] = {}
        for item in sorted(items, key=lambda each: each.source == Source.MAPPING):
            names = [item.level]
            if item.source == Source.IAM_USER:
                grant = self._grants.get(item.reference)
                groups = self._facts.levels.held_by(grant) if grant else []
                names = [each or "IAM user's own policies" for each in groups] or ["IAM user"]
            for name in filter(None, names):
                found.setdefault(name.lower(), name)
        return list(found.values()) or [ANY_LEVEL]

    def _is_intended(self, row: CampaignRow, held: list[Grant]) -> bool | None:
        if row.kind == RowKind.USER:
            return None
        answers = {
            self._facts.intended.covers(row.email, row.account_id, level)
            for grant in held
            for level in self._facts.levels.held_by(grant) or [""]
        }
        if False in answers:
            return False
        return None if None in answers else True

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
