"""Who can do this, in every store that the actor may see."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from uuid import UUID

from accounts.services.names import AccountNames
from common.caching.garbage import collector_paused
from common.files import NamedFile
from common.sheets.writing import xlsx_chunks
from common.text import some
from common.web import released
from iam.evaluator import wildcards
from iam.evaluator.context import MAYBE, YES
from iam.evaluator.decisions import BatchEvaluator, Request, Subject
from iam.evaluator.explanations import doubts, explain
from iam.evaluator.limits import TooCostly
from iam.evaluator.principals import Kind
from iam.evaluator.reach import Way
from iam.models import Store
from iam.services import account_cache, simulation, subjects
from iam.services.subjects import StoredAccount
from reviews.services import who_can_outside
from reviews.services.who_can_outside import Outside
from tenants.access.actor import Actor
from tenants.services import audit

_NEVER_READ = {
    "kms": "KMS grants are not read. One may let others use a key.",
    "s3": "S3's ACLs, access points and Block Public Access are not read.",
}
_COLUMNS = {
    "Account": 16,
    "Store": 9,
    "Type": 7,
    "Principal": 60,
    "Access": 12,
    "Through roles": 60,
    "Reason": 90,
    "Account name": 24,
}


class Holder(NamedTuple):
    store: Store
    id: UUID
    subject: Subject
    way: Way

    @property
    def access(self) -> str:
        return "allowed" if self.way.verdict == YES else "conditional"

    @property
    def chain(self) -> list[str]:
        """The roles to assume, in order."""
        return [step.role.principal.arn for step in self.way.steps() if step.role]

    @property
    def reason(self) -> str:
        *hops, last = self.way.steps()
        unsure = [
            f"Assuming {hop.role.principal.name} is conditional. {' '.join(doubts(hop.decision))}"
            for hop in hops
            if hop.role and hop.decision.verdict == MAYBE
        ]
        role = hops[-1].role if hops else None
        return " ".join(
            [*([f"As {role.principal.name}:"] if role else []), explain(last.decision), *unsure]
        )

    @property
    def missing_context(self) -> list[str]:
        steps = (step.decision for step in self.way.steps() if step.decision.verdict == MAYBE)
        return list(dict.fromkeys(key for each in steps for key in each.missing_context))


@dataclass
class Answer:
    # The allowed first, then by account and name.
    holders: list[Holder]
    allowed: int
    caveats: list[str]
    # Those in no store whom the named resource's policy lets in.
    outside: list[Outside] = field(default_factory=list)
    # The stores whose principals were asked about.
    accounts: dict[Store, StoredAccount] = field(default_factory=dict)


@collector_paused()
def ask(
    actor: Actor,
    action: str,
    resource: str | None = None,
    store: Store | None = None,
    mode: str = "",
    client: UUID | None = None,
    resource_account: str = "",
) -> Answer:
    """`store` lists only that store's principals. The roles that they assume may be in others."""
    actor.require_somewhere("iam.read")
    caveats = simulation.check_question(action, resource)
    visible = actor.visible(Store)
    narrowing = (
        {"mode": store.mode, "client": store.client_id}
        if store
        else {"mode": mode, "client": client}
    )
    stores = list(visible.filter(**{name: value for name, value in narrowing.items() if value}))
    partition = (resource or "").partition(":")[2].partition(":")[0]
    if partition.startswith("aws") and not wildcards.has_wildcard(partition):
        stores = [each for each in stores if each.partition == partition]
        if not stores:
            caveats.append(
                f"The resource is in the partition {partition}, and no store there was asked. "
                "Who has access to it is not known."
            )
    accounts = account_cache.accounts_of(stores)
    readers = subjects.organizations({each.client_id for each in stores})
    caveats += subjects.caveats((s, readers.get((s.client_id, s.account_id))) for s in stores)
    ways: dict[Subject, Way] = {}
    outside: list[Outside] = []
    batch, groups = BatchEvaluator(), account_cache.apart(stores)
    for together in groups:
        request, notes = simulation.stored_question(
            together, action, resource, resource_account=resource_account
        )
        graph = account_cache.role_graph_of({each: accounts[each] for each in together})
        ways.update(graph.who_can(request, batch))
        try:
            outside += _outside(together, request, readers)
        except TooCostly:
            notes.append("The resource's policy is too costly to search for outsiders.")
        if request.may_have_policy and not request.account:
            notes.append("The ARN names no account, so it is taken to be in each principal's own.")
        whose = f"For {some([str(each) for each in together])}: " if len(groups) > 1 else ""
        caveats += [whose + each for each in notes]
        caveats += subjects.rcp_caveats(together, request)
    listed = {each: account for each, account in accounts.items() if store in (None, each)}
    holders = _holders(listed, ways)
    caveats += _unread_policies(accounts.values(), holders)
    caveats += _outsiders_caveats(action, resource, holders) + _standing_caveats(action, resource)
    allowed = sum(each.way.verdict == YES for each in holders)
    outside = [each for each in outside if each.store in listed]
    return Answer(holders, allowed, list(dict.fromkeys(caveats)), outside, listed)


def _outside(
    stores: list[Store], request: Request, readers: dict[tuple[UUID, str], Store]
) -> list[Outside]:
    by_account = {each.account_id: each for each in stores}
    if not (owner := by_account.get(request.account)):
        return []
    reader = readers.get((owner.client_id, owner.account_id))
    return who_can_outside.find(request, owner, reader, set(by_account))


def _outsiders_caveats(action: str, resource: str | None, holders: list[Holder]) -> list[str]:
    if action.lower().startswith("sts:assumerole") and ":role/" in (resource or ""):
        roles = {e.subject.principal.arn for e in holders if e.subject.principal.kind is Kind.ROLE}
        indirect = "Outsiders who could reach this role only through another role are not listed."
        return [indirect] if roles - {resource} else []
    return [
        "Outsiders who could assume one of these roles are not listed. To see them, name the role "
        "as the resource, with sts:AssumeRole or sts:AssumeRoleWithWebIdentity."
    ]


def _standing_caveats(action: str, resource: str | None) -> list[str]:
    caveats = ["Root users are not listed, nor is access within accounts that have no store."]
    if resource in (None, "*"):
        caveats.append(
            "Resource policies are not used unless you name a resource. A bucket or key policy "
            "may let others in, or keep these out."
        )
    elif unread := _NEVER_READ.get(action.lower().partition(":")[0]):
        caveats.append(unread)
    return caveats


def _holders(accounts: dict[Store, StoredAccount], ways: dict[Subject, Way]) -> list[Holder]:
    holders = [
        Holder(store, account.rows[subject], subject, ways[subject])
        for store, account in accounts.items()
        for subject in account.subjects
        if subject in ways
    ]
    return sorted(holders, key=lambda holder: -holder.way.verdict)


def _unread_policies(accounts: Iterable[StoredAccount], holders: list[Holder]) -> list[str]:
    caveats = []
    if unknown := sorted(set().union(*(each.unknown_policies for each in accounts))):
        caveats.append(
            "These policies are not loaded, so whoever has one is listed as conditional: "
            f"{some(unknown, 5)}."
        )
    if costly := [each.subject.principal.name for each in holders if not each.way.is_known]:
        caveats.append(
            "Unknown, and listed as conditional, because policies are too large or too costly "
            f"to evaluate: {some(costly, 5)}."
        )
    return caveats


def export_file(actor: Actor, answer: Answer, action: str, resource: str | None) -> NamedFile:
    names = AccountNames.for_reader(actor)

    def rows() -> Iterator[list[str]]:
        for each in answer.holders:
            principal = each.subject.principal
            where = [each.store.account_id, each.store.mode, principal.kind.value, principal.arn]
            name = names.of(each.store.account_id, each.store.client_id)
            yield [*where, each.access, " → ".join(each.chain), each.reason, name]
        for other in answer.outside:
            yield ["", "outside", other.kind.value, other.name, other.access, "", other.reason, ""]

    stores = [each.store for each in answer.holders] + [each.store for each in answer.outside]
    record_export(actor, stores, action, resource)
    about = about_rows(action, resource, answer.caveats)
    return NamedFile("who-can.xlsx", xlsx_chunks("Who can", _COLUMNS, rows(), about))


def record_export(actor: Actor, stores: list[Store], action: str, resource: str | None) -> None:
    for client in {each.client_id for each in stores}:
        audit.record(actor, "who_can.exported", client_id=client, asked=action, resource=resource)


def about_rows(action: str, resource: str | None, caveats: list[str]) -> list[list[str]]:
    return [
        ["Action", action],
        ["Resource", resource or "Any"],
        *(["Caveat", each] for each in caveats),
    ]


export = released.as_response(export_file)
