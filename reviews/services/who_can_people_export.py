"""The people of a who-can answer as a workbook, with a row for each of their ways."""

from collections.abc import Iterator

from accounts.services.names import AccountNames
from common.files import NamedFile
from common.sheets.writing import xlsx_chunks
from reviews.services import who_can
from reviews.services.who_can_people import People
from tenants.access.actor import Actor

_COLUMNS = {
    "Email": 36,
    "Access": 12,
    "Account": 16,
    "Source": 26,
    "Group": 24,
    "Level": 24,
    "Chain": 80,
    "Reason": 90,
    "Account name": 24,
}


def export_file(actor: Actor, found: People, action: str, resource: str | None) -> NamedFile:
    routes = [route for person in found.people for route in person.routes]
    who_can.record_export(actor, [each.holder.store for each in routes], action, resource)
    names = AccountNames.for_reader(actor)

    def rows() -> Iterator[list[str]]:
        for each in routes:
            who = [each.grant.email, each.holder.access, each.grant.account_id, each.source_name]
            how = [each.group, each.level, " → ".join(each.chain), each.holder.reason]
            yield [*who, *how, names.of(each.grant.account_id, each.holder.store.client_id)]

    about = who_can.about_rows(action, resource, found.caveats)
    return NamedFile("who-can-people.xlsx", xlsx_chunks("People", _COLUMNS, rows(), about))
