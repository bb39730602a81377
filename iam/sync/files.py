"""Sorts saved dumps and credential reports into one snapshot for each account."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError

from common.sheets.formats.text import LEGACY_ENCODING, encoding_of
from common.text import counted, storable
from iam.models import Attachment, GroupMember, Identity
from iam.sync import details, reports, saved_output
from iam.sync.snapshot import Snapshot

TRUNCATED = "The dump is one page of several."
NOT_IN_DUMP = "The dump does not have them."
FILTERED = "The dump seems to have been made with --filter."
MIXED = "The file mixes accounts."
_ARN = re.compile(r"arn:([a-z-]{1,20}):iam::([0-9]{12}|aws):")
_UNKNOWN_KIND = (
    "This is neither the JSON from `aws iam get-account-authorization-details` nor a credential "
    "report's CSV"
)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ValueError(f"{place}: it is nested too deeply") from None
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{place}: {error}") from None


def decode(content: bytes) -> dict[str, Any] | str:
    """A dump, or a report's text."""
    text = (
        content.rstrip(b"\x1a").decode(encoding_of(content), "replace").strip("\ufeff\x00 \t\r\n")
    )
    text = saved_output.without_base64(text)
    if not text.startswith(("{", "[")):
        return storable(saved_output.encoded_reports(text) or text)
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise ValueError(
                f"The JSON is damaged or cut short at line {error.lineno}, column {error.colno}"
            ) from None
        if "DetailList" not in text and (joined := saved_output.encoded_reports(text)):
            return storable(joined)
        raise ValueError(
            f"The JSON ends at line {error.lineno}, and more follows. Give each dump its own file"
        ) from None
    if isinstance(found, dict) and isinstance(found.get("Content"), str):
        return storable(saved_output.content_of(found["Content"]))
    if isinstance(found, list) and (listed := saved_output.listed_report(found)):
        return storable(listed)
    if not (isinstance(found, dict) and found.keys() & details.LISTS.keys()):
        raise ValueError(saved_output.why_unreadable(text) or _UNKNOWN_KIND)
    saved_output.check_depth(text)
    return storable(found) if re.search(r"\\u(0000|[dD])", text) else found


def entries(dump: dict[str, Any]) -> Iterator[tuple[str, str, details.Entry]]:
    """Each entity's place in the dump, its part, and itself."""
    for field, part in details.LISTS.items():
        for index, entry in enumerate(details.items(dump, field)):
            yield f"{field}[{index}]", part, entry


class Files:
    def __init__(self, files: Iterable[tuple[str, bytes]]) -> None:
        self.snapshots: dict[str, Snapshot] = {}
        self.notices: list[str] = []
        # The accounts whose dump could be the last page of several.
        self.paged: set[str] = set()
        waiting = []
        try:
            for name, content in files:
                self._note_encoding(name, content)
                with _at(name):
                    if isinstance(found := decode(content), str):
                        text = content.decode(encoding_of(content), "replace")
                        waiting.append((name, found, saved_output.generated_times(text)))
                    else:
                        self._add_dump(name, found)
            for snapshot in self.snapshots.values():
                _check_groups(snapshot)
            # After the dumps, whose users they add to.
            for name, report, times in waiting:
                with _at(name):
                    self._add_report(name, report, times)
        except ValueError as error:
            raise ValidationError(storable(f"{error}. Nothing was imported.")) from None

    def _note_encoding(self, name: str, content: bytes) -> None:
        encoding = encoding_of(content)
        if encoding == LEGACY_ENCODING:
            fate = "is not UTF-8, so it was read as Western European"
        elif not content.isascii() and "\ufffd" in content.decode(encoding, "replace"):
            fate = "has characters that could not be decoded"
        else:
            return
        self.notices.append(
            f"{name} {fate}. If tags or descriptions look wrong, save it again as UTF-8: for the "
            "AWS CLI, set AWS_CLI_OUTPUT_ENCODING=UTF-8."
        )

    def _snapshot(self, arn: str) -> Snapshot | None:
        if not (found := _ARN.match(arn)):
            raise ValueError(f"{arn[:100]!r} is not an IAM ARN")
        if found[2] == "aws":
            return None
        return self.snapshots.setdefault(found[2], Snapshot(found[2], found[1]))

    def _add_dump(self, name: str, dump: dict[str, Any]) -> None:
        accounts: dict[str, Snapshot] = {}
        accountless = []
        for place, part, entry in entries(dump):
            with _at(place):
                if snapshot := self._snapshot(details.text(entry, "Arn")):
                    details.ADD[part](accounts.setdefault(snapshot.account_id, snapshot), entry)
                else:
                    accountless.append((place, part, entry))
        if not accounts:
            raise ValueError("No ARN in it names an account, so there is nothing to import")
        is_mixed = self._note_split(name, accounts)
        self._add_accountless(name, accountless, list(accounts.values()))
        is_truncated = any(dump.get(sign) for sign in ("IsTruncated", "Marker", "NextToken"))
        if is_truncated:
            self.notices.append(f"{name} is one page of several, so nothing was removed.")
        for snapshot in accounts.values():
            # With --filter, the other lists are there, and empty.
            is_filtered = snapshot.rows[Attachment] and not dump.get("Policies")
            for field, part in details.LISTS.items():
                if is_truncated or snapshot.parts.get(part) == TRUNCATED:
                    snapshot.parts[part] = TRUNCATED
                elif dump.get(field) or (dump.get(field) == [] and not is_filtered):
                    snapshot.parts[part] = ""
                else:
                    snapshot.parts.setdefault(part, NOT_IN_DUMP)
            # Every real account has roles, and policies on them.
            empty = {part for field, part in details.LISTS.items() if not dump.get(field)}
            if len(empty) > 1 and empty & {"roles", "policies"}:
                snapshot.doubts.update(dict.fromkeys(empty, FILTERED))
            if is_mixed:
                snapshot.doubts.update(dict.fromkeys(details.LISTS.values(), MIXED))
            if "IsTruncated" in dump:
                self.paged.add(snapshot.account_id)

    def _add_accountless(
        self, name: str, accountless: list[Any], snapshots: list[Snapshot]
    ) -> None:
        """AWS's own policies name no account. They go to each account that uses them."""
        strays = [entry for _, part, entry in accountless if part != "policies"]
        for snapshot in snapshots:
            used = snapshot.policy_arns_used()
            for place, part, entry in accountless:
                if len(snapshots) == 1 or entry["Arn"] in used:
                    with _at(place):
                        details.ADD[part](snapshot, entry)
        if strays:
            fate = f"put in {snapshots[0].account_id}" if len(snapshots) == 1 else "left out"
            self.notices.append(
                f"{name}: {counted(len(strays), 'entity', 'entities')} with “aws” for an account "
                f"ID, such as {strays[0]['Arn']}: {fate}."
            )

    def _add_report(self, name: str, content: str, times: list[datetime]) -> None:
        """Reports that were joined into one file all count as of the earliest of their `times`."""
        if (lines := reports.lines(content)) is None:
            raise ValueError(saved_output.why_unreadable(content) or _UNKNOWN_KIND)
        accounts = {}
        for number, line in lines:
            with _at(f"Line {number}"):
                if snapshot := self._snapshot(line["arn"]):
                    reports.add(snapshot, line, may_add_user=True, as_of=min(times, default=None))
                    snapshot.parts["credential_report"] = ""
                    snapshot.reported_at = times[0] if len(times) == 1 else None
                    accounts[snapshot.account_id] = snapshot
        if not accounts:
            raise ValueError("The report has no users")
        self._note_split(name, accounts)

    def _note_split(self, name: str, accounts: dict[str, Snapshot]) -> bool:
        if len(accounts) > 1:
            self.notices.append(
                f"{name} mixes {len(accounts):,} accounts, and was split between their mirrors: "
                f"{', '.join(sorted(accounts)[:20])}. Such a file removes nothing."
            )
        return len(accounts) > 1


def _check_groups(snapshot: Snapshot) -> None:
    wanted = {each["group"] for each in snapshot.rows[GroupMember].values()}
    if (lacking := wanted - snapshot.rows[Identity].keys()) and not snapshot.parts.get("groups"):
        snapshot.parts["groups"] = f"The dump lacks {min(lacking)[:200]}, which a user is in."
