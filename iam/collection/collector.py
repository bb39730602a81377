"""Runs a sync's readers with the caller's own credentials, and without a database."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import botocore.session
from botocore.exceptions import BotoCoreError, ClientError
from botocore.parsers import ResponseParserError
from django.core.exceptions import ValidationError
from django.utils import timezone

from accounts import identifiers
from accounts.aws.connection import PATIENT, Connection
from accounts.aws.problems import OLD_ROLE, AwsProblem
from accounts.models import AwsAccount
from iam import hooks
from iam.collection import rows, servers
from iam.collection.archive import Collected
from iam.models import PARTS, ManagedPolicy, PolicyVersion, ResourcePolicy
from iam.models.policies import is_aws_managed
from iam.sync.readers import READERS, Reader
from iam.sync.snapshot import Snapshot

log = logging.getLogger("accountsite.collect")

_AT_ONCE = 4
_ADVICE_BEGINS = "Update the role|Ask an operator|Check the server's|Each sync"
_SERVER_ADVICE = re.compile(rf"({re.escape(OLD_ROLE)}|({_ADVICE_BEGINS}) [^.]*\.) ?")
_SIGN_IN = "Sign in as you would for the AWS CLI, and name the profile in AWS_PROFILE."


class Collector:
    def __init__(self, role_name: str, region: str = "", regions: Sequence[str] = ()) -> None:
        self.role_name, self.regions = role_name, list(regions)
        # Told the account and what is about to be read from it, by whichever thread reads it.
        self.on_step: Callable[[str, str], None] = lambda account_id, what: None
        # What the organisation calls its accounts, once `members` has listed them.
        self._names: dict[str, str] = {}
        for each in filter(None, [region, *regions]):
            identifiers.validate_region(each)
        if role_name:
            identifiers.validate_role_name(role_name)
        try:
            session = botocore.session.Session()
            self.region = region or session.get_config_variable("region") or "us-east-1"
            identifiers.validate_region(self.region)
            caller = session.create_client("sts", self.region, config=PATIENT).get_caller_identity()
            self.caller_arn: str = caller["Arn"]
            self.own_account: str = caller["Account"]
        except (KeyError, ResponseParserError):
            raise ValidationError(
                "The reply did not come from AWS. Check your proxy and AWS_ENDPOINT_URL."
            ) from None
        except (BotoCoreError, ClientError) as error:
            raise ValidationError(f"AWS cannot tell who you are: {error}. {_SIGN_IN}") from None
        self.partition = identifiers.partitions()[self.region]

    def members(self) -> list[str]:
        """The organisation's accounts that are not closed, beginning with the caller's."""
        aws = self._connect(self.own_account)
        try:
            listed = aws.read_all("organizations", "list_accounts", "Accounts")
            if self.own_account not in (each.get("Id") for each in listed):
                raise AwsProblem("AWS's list is incomplete: it lacks your own account.")
        except AwsProblem as problem:
            raise ValidationError(
                "The organisation's accounts cannot be listed. Sign in to its management account "
                f"or a delegate, or name each with --account. {_for_a_caller(problem.messages[0])}"
            ) from None
        self._names = {each["Id"]: each.get("Name", "") for each in listed}
        active = [e["Id"] for e in listed if e.get("State", e.get("Status", "ACTIVE")) == "ACTIVE"]
        return list(dict.fromkeys([self.own_account, *sorted(active)]))

    def label(self, account_id: str) -> str:
        name = self._names.get(account_id)
        return f"{name} ({account_id})" if name else account_id

    def read(self, account_ids: list[str]) -> Iterator[Collected]:
        """Each account as it is finished. Only a few are in memory at once."""
        waiting = iter(account_ids)
        pool = ThreadPoolExecutor(_AT_ONCE)
        try:
            running = {pool.submit(self._read, each) for each in islice(waiting, _AT_ONCE)}
            while running:
                running.remove(finished := next(as_completed(running)))
                running |= {pool.submit(self._read, each) for each in islice(waiting, 1)}
                yield finished.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _connect(self, account_id: str) -> Connection:
        account = AwsAccount(account_id=account_id, region=self.region)
        account.chosen_regions = self.regions
        if account_id != self.own_account:
            account.role_arn = identifiers.role_arn(account_id, self.region, self.role_name)
        return Connection(account, PATIENT, as_caller=True)

    def _read(self, account_id: str) -> Collected:
        began, aws = timezone.now(), self._connect(account_id)
        try:
            aws.verify()
        except AwsProblem as problem:
            why = _for_a_caller(problem.messages[0])
            if problem.is_denial:
                why = (
                    f"The role {aws.account.role_arn} could not be assumed ({problem.code}). Check "
                    "that it exists, and that it trusts whoever collects, with no external ID."
                )
            unread = {name: self._unknown(each, account_id, why) for name, each in READERS.items()}
            return Collected(account_id, began, unread)
        aws.account.enabled_regions = self._enabled_regions(aws)
        read = {name: self._run(reader, aws) for name, reader in READERS.items()}
        return Collected(account_id, began, read, self._servers(aws))

    def _servers(self, aws: Connection) -> hooks.Servers:
        self.on_step(aws.account.account_id, "Servers")
        try:
            found, unread = hooks.SERVERS[0].read(aws)
            unread = {region: _for_a_caller(why) for region, why in unread.items()}
            lines = servers.to_lines(hooks.Servers(found, unread))
            return servers.from_lines(lines)
        except Exception as error:
            log.exception("Reading servers failed for %s", aws.account.account_id)
            return hooks.Servers({}, dict.fromkeys(aws.account.regions_to_read(), _odd(error)))

    def _enabled_regions(self, aws: Connection) -> list[str]:
        try:
            with aws.to("ec2") as ec2:
                found = [each["RegionName"] for each in ec2.describe_regions().get("Regions", [])]
        except AwsProblem:
            found = []
        # Asking too few regions would report what is in the others as absent.
        known = identifiers.partitions()
        return sorted(found or [each for each in known if known[each] == self.partition])

    def _run(self, reader: Reader, aws: Connection) -> Snapshot:
        account_id = aws.account.account_id
        self.on_step(account_id, PARTS[reader.parts[0]] if reader.parts else "IAM")
        try:
            snapshot = reader.read(aws)
            _drop_old_aws_versions(snapshot)
            _reword(snapshot)
            # Checked as an upload is, so that one odd reply cannot have the whole file refused.
            return rows.from_lines(rows.to_lines(snapshot), reader, account_id, self.partition)
        except AwsProblem as problem:
            why = _for_a_caller(problem.messages[0])
        except Exception as error:
            log.exception("%s failed for %s", reader.source, account_id)
            why = _odd(error)
        return self._unknown(reader, account_id, why)

    def _unknown(self, reader: Reader, account_id: str, why: str) -> Snapshot:
        # IAM's reader lists no parts: it has all that the others do not.
        listed = {part for each in READERS.values() for part in each.parts}
        parts = reader.parts or [part for part in PARTS if part not in listed]
        return Snapshot(account_id, self.partition, reader.kinds, parts=dict.fromkeys(parts, why))


def _odd(error: Exception) -> str:
    return f"AWS's reply could not be understood ({type(error).__name__})."


def _for_a_caller(why: str) -> str:
    """Without the advice that is meant for a server and its role's stack."""
    return _SERVER_ADVICE.sub("", why).replace("this server's", "the caller's").strip() or why


def _reword(snapshot: Snapshot) -> None:
    unread = snapshot.settings.get("resource_coverage", {}).get("unread", {})
    for reasons in (snapshot.parts, unread):
        reasons.update({key: _for_a_caller(why) for key, why in reasons.items()})
    for row in snapshot.rows[ResourcePolicy].values():
        if row.get("problem"):
            row["problem"] = _for_a_caller(row["problem"])


def _drop_old_aws_versions(snapshot: Snapshot) -> None:
    """They grant nothing, and ReadOnlyAccess's alone would add megabytes to each account."""
    policies, versions = snapshot.rows[ManagedPolicy], snapshot.rows[PolicyVersion]
    for key, version in list(versions.items()):
        policy = policies.get(version["policy"])
        is_old = policy and policy["default_version_id"] != version["version_id"]
        if is_old and is_aws_managed(version["policy"]):
            del versions[key]
