"""Who can do this, in every store that the actor may see."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

from common.files import NamedFile
from common.sheets.writing import xlsx_chunks
from common.text import some
from common.web import released
from iam.evaluator.context import MAYBE, YES
from iam.evaluator.decisions import BatchEvaluator, Subject
from iam.evaluator.explanations import doubts, explain
from iam.evaluator.reach import Way
from iam.models import Store
from iam.services import account_cache, simulation, subjects
from tenants.access.actor import Actor
from tenants.services import audit

_COLUMNS = {
    "Account": 16,
    "Store": 9,
    "Type": 7,
    "Principal": 60,
    "Access": 12,
    "Through roles": 60,
    "Reason": 90,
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
    accounts = account_cache.accounts_of(stores)
    # Follow roles only between stores of one client and mode. A native store gives no access to a
    # real account, and one client's data must not affect another's answer.
    apart: dict[Any, dict[Store, Any]] = defaultdict(dict)
    for each, account in accounts.items():
        apart[each.client_id, each.mode][each] = account
    ways: dict[Subject, Way] = {}
    batch = BatchEvaluator()
    for together in apart.values():
        request = simulation.stored_request(
            list(together), action, resource, resource_account=resource_account
        )
        ways.update(account_cache.role_graph_of(together).who_can(request, batch))
    holders = [
        Holder(each, account.rows[subject], subject, ways[subject])
        for each, account in accounts.items()
        if store in (None, each)
        for subject in account.subjects
        if subject in ways
    ]
    holders.sort(key=lambda holder: -holder.way.verdict)
    readers = subjects.organizations({each.client_id for each in stores})
    caveats += subjects.caveats((s, readers.get((s.client_id, s.account_id))) for s in stores)
    if unknown := sorted(set().union(*(each.unknown_policies for each in accounts.values()))):
        caveats.append(
            "These policies are not loaded, so whoever has one is listed as conditional: "
            f"{some(unknown, 5)}."
        )
    if costly := [each.subject.principal.name for each in holders if not each.way.is_known]:
        caveats.append(
            "Unknown, and listed as conditional, because policies are too large or too costly "
            f"to evaluate: {some(costly, 5)}."
        )
    caveats += _standing_caveats(None if resource_account else resource)
    return Answer(holders, sum(each.way.verdict == YES for each in holders), caveats)


def _standing_caveats(resource: str | None) -> list[str]:
    caveats = [
        "Resource policies are not loaded, except roles' trust policies. A bucket or key policy "
        "may let others in, or keep these out. Nor are resource control policies.",
        "Root users, and whoever signs in to a role from outside IAM, are not listed.",
    ]
    if resource and resource != "*" and not resource.split(":")[4]:
        caveats.append("The ARN names no account, so it is taken to be in each principal's own.")
    return caveats


def export_file(actor: Actor, answer: Answer, action: str, resource: str | None) -> NamedFile:
    for client in {each.store.client_id for each in answer.holders}:
        audit.record(actor, "who_can.exported", client_id=client, asked=action, resource=resource)

    def rows() -> Iterator[list[str]]:
        for each in answer.holders:
            principal = each.subject.principal
            where = [each.store.account_id, each.store.mode, principal.kind.value, principal.arn]
            yield [*where, each.access, " → ".join(each.chain), each.reason]

    about = [
        ["Action", action],
        ["Resource", resource or "Any"],
        *(["Caveat", each] for each in answer.caveats),
    ]
    return NamedFile("who-can.xlsx", xlsx_chunks("Who can", _COLUMNS, rows(), about))


export = released.as_response(export_file)
