"""The stand-in's state, and the way that a call takes through it."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Self

from botocore.config import Config

from accountsite.standin import decoding, encoding, paging, services, shapes, templates
from accountsite.standin.callers import SERVER, Caller, Role
from accountsite.standin.calls import GLOBAL_SERVICES, OPERATIONS, Call, Refusal, Reply
from accountsite.standin.decoding import Request
from accountsite.standin.encoding import Response
from accountsite.standin.faults import EMPTY, LOST, MALFORMED, Buckets, Fault, action_of, denial
from accountsite.standin.identity_center import IdentityCenter
from accountsite.standin.ids import Ids
from accountsite.standin.moto_backend import Moto, error_code, lists_everything, nothing
from accountsite.standin.organization import Account, Organization
from accountsite.standin.server import Server
from accountsite.standin.services.assignments import finish_overdue
from accountsite.standin.trail import Trail

log = logging.getLogger("accountsite.standin")

MANAGEMENT = "111111111111"
_PROXY_PAGE = b"<!DOCTYPE html><html><body>Sign in to use this network.</body></html>"


class StandIn:
    def __init__(
        self, regions: Iterable[str] = ("us-east-1", "eu-west-1"), management: str = MANAGEMENT
    ) -> None:
        self.regions, self.ids = list(regions), Ids()
        self.accounts: dict[str, Account] = {}
        self.organization = Organization(self.ids, management)
        self.identity_center: IdentityCenter | None = None
        self.account_instances: list[IdentityCenter] = []
        self.trail, self.moto = Trail(self.ids), Moto()
        self.roles: dict[str, Role] = {}
        self.add_account(management, "Management")

        self.latency = 0.0
        self.page_size: int | None = None
        self.empty_pages = False
        self.rate_limits: dict[str, float] = {}
        self.faults: list[Fault] = []
        self.calls: list[Call] = []
        self.checks_replies = True
        # The stand-in's own mistakes, such as a reply that breaks its shape.
        self.mistakes: list[str] = []

        self.url = ""
        self._callers: dict[str, Caller] = {}
        self._buckets, self._lock = Buckets(), threading.Lock()

    def start(self, port: int = 0) -> Self:
        self._server = Server(self.answer, port)
        self.url = self._server.url
        return self

    def stop(self) -> None:
        self._server.stop()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.stop()

    def add_account(
        self, id: str, name: str = "", parent: str | None = None, member: bool = True
    ) -> Account:
        self.accounts[id] = Account(id, name or f"Account {id}", list(self.regions))
        if member:
            self.organization.parents[id] = parent or self.organization.root
        return self.accounts[id]

    def enable_identity_center(
        self, region: str = "us-east-1", replicas: Iterable[str] = (), owner: str = MANAGEMENT
    ) -> IdentityCenter:
        self.identity_center = IdentityCenter(self.ids, owner, region, list(replicas))
        return self.identity_center

    def add_account_instance(self, account: str, region: str = "us-east-1") -> IdentityCenter:
        """An account's own instance of Identity Center, which cannot have permission sets."""
        self.account_instances.append(IdentityCenter(self.ids, account, region, []))
        return self.account_instances[-1]

    def deploy_role(
        self,
        account: str,
        template: dict[str, Any] | None,
        external_id: str | None,
        name: str = "AccountsiteRole",
    ) -> str:
        """A role with the actions of a CloudFormation template, or with all if there is none."""
        arn = f"arn:aws:iam::{account}:role/{name}"
        actions = templates.actions(template) if template else frozenset("*")
        self.roles[arn] = Role(actions, external_id)
        return arn

    def issue(self, caller: Caller, prefix: str = "AKIA") -> tuple[str, str]:
        key = prefix + self.ids.hex(16).upper()
        self._callers[key] = caller
        return key, self.ids.hex(40)

    def keys(self, account: str, allowed: Iterable[str] = ("*",)) -> tuple[str, str]:
        return self.issue(Caller(account, f"arn:aws:iam::{account}:user/admin", frozenset(allowed)))

    def client(self, account: str, service: str, region: str = "us-east-1") -> Any:
        """A boto3 client for setting an account up. Bad days do not touch it."""
        if not self.url:
            raise RuntimeError("Start the stand-in first.")
        if shapes.protocol(service).startswith("rest"):
            # An S3 client rewrites the paths in the model that it shares with us.
            decoding.routes(service)
        key, secret = self.issue(
            Caller(account, f"arn:aws:iam::{account}:root", frozenset("*"), is_setting_up=True)
        )
        return shapes.SESSION.create_client(
            service,
            region,
            endpoint_url=self.url,
            aws_access_key_id=key,
            aws_secret_access_key=secret,
            config=Config(retries={"total_max_attempts": 1}, inject_host_prefix=False),
        )

    def fail(
        self,
        service: str,
        operation: str,
        code: str,
        message: str = "",
        *,
        account: str | None = None,
        region: str | None = None,
        times: int | None = None,
        after: int = 0,
        when: Callable[[dict[str, Any]], bool] | None = None,
        **fields: Any,
    ) -> Fault:
        """Let `after` matching calls through, then fail `times` of them, or all."""
        fault = Fault(
            service, operation, code, message, fields, account, region, times, after, when
        )
        self.faults.append(fault)
        return fault

    def count(self, service: str = "*", operation: str = "*", account: str | None = None) -> int:
        return sum(
            service in ("*", call.service)
            and operation in ("*", call.operation)
            and account in (None, call.account)
            for call in self.calls
        )

    def answer(self, request: Request) -> Response:
        service, caller = "sts", SERVER
        with self._lock:
            try:
                key, region, service = decoding.signer(request)
                caller = self._callers.get(key, SERVER)
                name, params = decoding.decode(service, request)
                call = Call(caller.account, region, service, name, params, caller.arn)
                finish_overdue(self)
                if caller.is_setting_up:
                    return self._serve(call, request, None, False)
                response = self._record_and_serve(caller, call, request)
            except Refusal as refusal:
                response = encoding.error(service, refusal)
            except Exception as mistake:
                log.exception("The stand-in could not answer")
                self.mistakes.append(f"{service}: {mistake!r}")
                response = Response(400, {}, repr(mistake).encode())
        if self.latency and not caller.is_setting_up:
            time.sleep(self.latency)
        return response

    def _record_and_serve(self, caller: Caller, call: Call, request: Request) -> Response:
        self.calls.append(call)
        try:
            self._admit(caller, call)
            if not (fault := next((each for each in self.faults if each.strikes(call)), None)):
                return self._serve(call, request, self.page_size, self.empty_pages)
            call.error = fault.code
            if fault.code == EMPTY:
                return encoding.reply(call.service, call.operation, {})
            if fault.code == MALFORMED:
                return Response(200, {"Content-Type": "text/html"}, _PROXY_PAGE)
            if fault.code == LOST:
                self._serve(call, request, None, False)
            raise fault.refusal(call)
        except Refusal as refusal:
            call.error = refusal.code
            raise

    def _admit(self, caller: Caller, call: Call) -> None:
        account = self.accounts.get(call.account)
        if account and call.service not in GLOBAL_SERVICES:
            if call.region not in account.regions:
                code = "AuthFailure" if call.service == "ec2" else "UnrecognizedClientException"
                raise Refusal(code, "The security token included in the request is invalid.")
            if call.region in account.denied_regions:
                raise denial(call, "with an explicit deny in a service control policy")
        if not caller.may(action_of(call)):
            raise denial(call)
        self._buckets.take(call, self.rate_limits)

    def _serve(self, call: Call, request: Request, size: int | None, with_gaps: bool) -> Response:
        whole: Reply
        if handler := OPERATIONS.get((call.service, call.operation)):
            whole = handler(self, call)
        elif call.service in services.WITHOUT_MOTO:
            raise NotImplementedError(call.operation)
        elif not self.moto.holds(call) and lists_everything(call):
            whole = nothing(call)
        elif shapes.paginator(call.service, call.operation):
            whole = self.moto.whole(call)
        else:
            response = self.moto.forward(call, request)
            call.error = error_code(call, response)
            return response
        found = paging.page(call, whole, size, with_gaps)
        if self.checks_replies and not self.moto.holds(call):
            shape = shapes.operation_model(call.service, call.operation).output_shape
            if wrong := list(shapes.disagreements(shape, found)):
                raise ValueError(f"{call.operation}: {'; '.join(wrong)}")
        return encoding.reply(call.service, call.operation, found)
