"""Passes calls to moto, in this process, and answers for what nobody has written to."""

from functools import cache
from typing import Any
from urllib.parse import urlencode

from botocore import parsers, serialize
from botocore.awsrequest import HeadersDict

from accountsite.standin import shapes
from accountsite.standin.calls import Call, Refusal, Reply
from accountsite.standin.decoding import Request
from accountsite.standin.encoding import Response

_READS = ("Describe", "Generate", "Get", "Head", "List")
_ONE_FOR_ALL_REGIONS = ("iam", "s3", "s3control")


class Moto:
    """moto's state belongs to the process, so only one stand-in in it may write at a time."""

    def __init__(self) -> None:
        self._written: set[tuple[str, str, str]] = set()
        self._is_reset = False

    def holds(self, call: Call) -> bool:
        """Whether anyone has written to the call's service, in its account and region."""
        return _place(call) in self._written

    def forward(self, call: Call, request: Request) -> Response:
        from moto.moto_api._internal.models import moto_api_backend

        if not self._is_reset:
            moto_api_backend.reset()
            self._is_reset = True
        if not call.operation.startswith(_READS):
            self._written.add(_place(call))
        headers = {**request.headers, "x-moto-account-id": call.account}
        answer = _client().open(
            request.path, method=request.method, headers=headers, data=request.body
        )
        if answer.status_code == 404 and answer.text == "Not yet implemented":
            raise NotImplementedError(call.operation)
        return Response(answer.status_code, dict(answer.headers), answer.get_data())

    def whole(self, call: Call) -> Reply:
        """All the pages of moto's reply, as one."""
        paging = shapes.paginator(call.service, call.operation)
        if not paging:
            return self._ask(call, call.params)
        own = paging["input_token"], paging.get("limit_key")
        params = {name: value for name, value in call.params.items() if name not in own}
        found = self._ask(call, params)
        while token := found.pop(paging["output_token"], None):
            more = self._ask(call, {**params, paging["input_token"]: token})
            joined = {key: found.get(key, []) + more.get(key, []) for key in paging["result_key"]}
            found = {**more, **joined}
        return found

    def listed(self, call: Call) -> Reply:
        return self.whole(call) if self.holds(call) else nothing(call)

    def _ask(self, call: Call, params: dict[str, Any]) -> Reply:
        model = shapes.operation_model(call.service, call.operation)
        answer = self.forward(call, _request(call, model, params))
        found = _parse(call, answer)
        if answer.status >= 300:
            raise Refusal(found["Error"]["Code"], found["Error"].get("Message") or "")
        found.pop("ResponseMetadata", None)
        return found


def lists_everything(call: Call) -> bool:
    """Whether the call lists things without naming one, so that an empty account has none."""
    if not call.operation.startswith(("List", "Describe")):
        return False
    shape = shapes.operation_model(call.service, call.operation).input_shape
    names_one = any(name.endswith(("Ids", "Names", "Name", "Arn")) for name in call.params)
    return not names_one and not (shape and shape.required_members)


def nothing(call: Call) -> Reply:
    members = shapes.operation_model(call.service, call.operation).output_shape.members
    return {name: [] for name, shape in members.items() if shape.type_name == "list"}


def error_code(call: Call, answer: Response) -> str:
    return _parse(call, answer)["Error"]["Code"] if answer.status >= 300 else ""


def _parse(call: Call, answer: Response) -> Reply:
    given = {"status_code": answer.status, "headers": HeadersDict(answer.headers)}
    shape = shapes.operation_model(call.service, call.operation).output_shape
    parser = parsers.create_parser(shapes.protocol(call.service))
    return parser.parse({**given, "body": answer.body}, shape)


def _place(call: Call) -> tuple[str, str, str]:
    return call.account, call.service, "" if call.service in _ONE_FOR_ALL_REGIONS else call.region


def _request(call: Call, model: Any, params: dict[str, Any]) -> Request:
    serializer = serialize.create_serializer(shapes.protocol(call.service), False)
    made = serializer.serialize_to_request(params, model)
    path, body = made["url_path"], made["body"]
    if made["query_string"]:
        path += ("&" if "?" in path else "?") + urlencode(made["query_string"], doseq=True)
    scope = f"standin/20240101/{call.region}/{model.service_model.signing_name}/aws4_request"
    headers = {name.lower(): value for name, value in made["headers"].items()}
    headers["authorization"] = f"AWS4-HMAC-SHA256 Credential={scope}, Signature=0"
    body = urlencode(body).encode() if isinstance(body, dict) else body
    return Request(made["method"], path, headers, body)


@cache
def _client() -> Any:
    from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
    from werkzeug.test import Client

    return Client(DomainDispatcherApplication(create_backend_app), use_cookies=False)
