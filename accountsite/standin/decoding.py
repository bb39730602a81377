"""Finds the operation and the parameters in an HTTP request."""

import json
import re
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, unquote

from accountsite.standin import shapes
from accountsite.standin.calls import Refusal

_CREDENTIAL = re.compile(r"Credential=([^/]+)/\d+/([^/]+)/([^/]+)/")
# Services that sign with another name than boto3's.
_SERVICES = {"sso": "sso-admin", "monitoring": "cloudwatch"}


@dataclass
class Request:
    method: str
    # With its query.
    path: str
    # Their names are in lower case.
    headers: dict[str, str]
    body: bytes


def signer(request: Request) -> tuple[str, str, str]:
    """The access key ID, the region and the service. The signature itself is not checked."""
    if not (found := _CREDENTIAL.search(request.headers.get("authorization", ""))):
        raise Refusal("MissingAuthenticationToken", "The request is not signed.")
    key, region, service = found.groups()
    if service == "s3" and request.path.startswith("/v20180820/"):
        service = "s3control"
    return key, region, _SERVICES.get(service, service)


def decode(service: str, request: Request) -> tuple[str, dict[str, Any]]:
    protocol = shapes.protocol(service)
    if protocol == "json":
        return request.headers["x-amz-target"].rpartition(".")[2], json.loads(request.body or "{}")
    if protocol in ("query", "ec2"):
        form = dict(parse_qsl(request.body.decode(), keep_blank_values=True))
        shape = shapes.operation_model(service, form["Action"]).input_shape
        return form["Action"], _members(shape, _nest(form), protocol == "ec2") if shape else {}
    return _decode_rest(service, request)


def _nest(form: dict[str, str]) -> dict[str, Any]:
    """{"A.1": "x"} becomes {"a": {"1": "x"}}. EC2's models and forms differ in case."""
    tree: dict[str, Any] = {}
    for name, value in form.items():
        *parents, last = name.lower().split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[last] = value
    return tree


def _members(shape: Any, tree: dict[str, Any], is_ec2: bool) -> dict[str, Any]:
    found = {}
    for name, member in shape.members.items():
        names = member.serialization
        key = (is_ec2 and names.get("queryName")) or names.get("name", name)
        if key.lower() in tree:
            found[name] = _value(member, tree[key.lower()], is_ec2)
    return found


def _value(shape: Any, given: Any, is_ec2: bool = False) -> Any:
    match shape.type_name:
        case "structure":
            return _members(shape, given, is_ec2)
        case "list" if isinstance(given, str):
            return [given] if given else []
        case "list":
            is_flat = is_ec2 or shape.serialization.get("flattened")
            items = given if is_flat else next(iter(given.values()))
            return [_value(shape.member, each, is_ec2) for each in items.values()]
        case "integer" | "long":
            return int(given)
        case "boolean":
            return given == "true"
    return given


@dataclass
class _Route:
    name: str
    method: str
    path: re.Pattern[str]
    # What the query must hold, and the headers that must be there.
    marks: set[str]


@cache
def routes(service: str) -> list[_Route]:
    """A REST service's operations, with the most particular first."""
    found = []
    for name in shapes.service_model(service).operation_names:
        model = shapes.operation_model(service, name)
        path, _, query = model.http["requestUri"].partition("?")
        marks = {key for key, _ in parse_qsl(query, keep_blank_values=True) if key != "x-id"}
        for required in model.input_shape.required_members if model.input_shape else ():
            where = model.input_shape.members[required].serialization
            if where.get("location") == "querystring":
                marks.add(where["name"])
            elif where.get("location") == "header":
                marks.add(where["name"].lower())
        path = re.sub(r"\{(\w+)\+\}", r"(?P<\1>.+)", path.rstrip("/"))
        path = re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", path)
        found.append(_Route(name, model.http["method"], re.compile(f"{path}/?"), marks))
    return sorted(found, key=lambda route: (-len(route.marks), route.path.groups))


def _decode_rest(service: str, request: Request) -> tuple[str, dict[str, Any]]:
    path, _, query = request.path.partition("?")
    given = dict(parse_qsl(query, keep_blank_values=True))
    marks = {*given, *request.headers}
    for route in routes(service):
        if route.method != request.method or not route.marks <= marks:
            continue
        if found := route.path.fullmatch(path):
            given.update({name: unquote(text) for name, text in found.groupdict().items()})
            return route.name, _rest_params(service, route.name, given, request.body)
    raise Refusal("UnknownOperationException", f"Nothing answers {request.method} {path}.")


def _rest_params(service: str, name: str, given: dict[str, str], body: bytes) -> dict[str, Any]:
    """Those in the address and in a JSON body. Only moto needs the others."""
    shape = shapes.operation_model(service, name).input_shape
    if not shape:
        return {}
    is_json = shapes.protocol(service) == "rest-json" and "payload" not in shape.serialization
    params = json.loads(body) if is_json and body else {}
    for member_name, member in shape.members.items():
        if (key := member.serialization.get("name", member_name)) in given:
            params[member_name] = _value(member, given[key])
    return params
