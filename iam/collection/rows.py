"""A snapshot as lines of JSON: one about the reading, and then one for each row."""

import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache
from typing import Any

from django.db import models

from iam.collection import shapes
from iam.collection.shapes import Shape
from iam.models import PARTS, Identity, Item, ManagedPolicy
from iam.sync.readers import Reader
from iam.sync.snapshot import Snapshot, Values, key_of, mirrored_fields, references

_BY_TYPE: dict[type, Shape] = {
    models.BooleanField: shapes.flag,
    models.IntegerField: shapes.number,
    models.DateTimeField: shapes.time,
    models.TextField: shapes.text,
    models.CharField: shapes.name,
    models.ForeignKey: shapes.name,
}
# Besides its key, what a row cannot be merged without.
_NEEDED: dict[type[Item], list[str]] = {
    Identity: ["kind", "name", "arn", "aws_id"],
    ManagedPolicy: ["arn", "document"],
}
_HEADING = shapes.record(
    {
        "parts": shapes.map_of(shapes.one_of(PARTS), shapes.name),
        "doubts": shapes.map_of(shapes.one_of(PARTS), shapes.name),
        "settings": shapes.record(shapes.SETTINGS, optional=shapes.SETTINGS),
    }
)


def to_lines(snapshot: Snapshot) -> Iterator[bytes]:
    yield line({"parts": snapshot.parts, "doubts": snapshot.doubts, "settings": snapshot.settings})
    for model in snapshot.kinds:
        for _, values in sorted(snapshot.rows[model].items()):
            yield line({model.__name__: values})


def from_lines(lines: Iterable[bytes], reader: Reader, account_id: str, partition: str) -> Snapshot:
    """Raises a ValueError for anything that this reader could not have put in a snapshot."""
    snapshot = Snapshot(account_id, partition, reader.kinds)
    kinds = {model.__name__: model for model in reader.kinds}
    number = 0
    for number, content in enumerate(lines, 1):
        with shapes.at(f"line {number:,}"):
            found = parse(content)
            if number == 1:
                vars(snapshot).update(_HEADING(found))
            elif isinstance(found, dict) and len(found) == 1:
                ((kind, values),) = found.items()
                _add(snapshot, kinds[shapes.one_of(kinds)(kind)], values)
            else:
                raise ValueError("it must be an object with one key, the kind of row")
    if not number:
        raise ValueError("it is empty")
    return snapshot


def parse(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON, or is nested too deeply") from None


@cache
def shape_of(model: type[Item]) -> Shape:
    """A row may have only the fields that a mirror holds: no ID, no store and no secret."""
    fields = mirrored_fields(model)
    needed = {*model.natural_key, *_NEEDED.get(model, ()), "account_id"}
    optional = [
        each.name
        for each in fields
        if each.name not in needed and (each.null or each.get_default() is not None)
    ]
    return shapes.record({each.name: _shape_of_field(each) for each in fields}, optional)


def _shape_of_field(field: Any) -> Shape:
    shape: Shape
    if isinstance(field, models.JSONField):
        shape = shapes.JSON_FIELDS[field.name]
    elif field.choices:
        shape = shapes.one_of([value for value, _ in field.choices])
    elif field.name == "account_id" and not field.blank:
        shape = shapes.account_id
    else:
        shape = next(shape for kind, shape in _BY_TYPE.items() if isinstance(field, kind))
    return shapes.or_null(shape) if field.null else shape


def _add(snapshot: Snapshot, model: type[Item], given: Any) -> None:
    values = shape_of(model)(given)
    with shapes.at("its key"):
        shapes.name(key_of(model, values))
    if model is Identity:
        _check_identity(snapshot, values)
    links = references(model)
    for name, field in links.items():
        other, key = field.related_model, values.get(name)
        if other._meta.proxy and key is not None and not key.startswith(f"{other.arn_type}/"):
            raise ValueError(f"{name} must be the key of a {other.arn_type}")
    if {"user", "group"} <= {name for name, field in links.items() if field.null}:
        holders = [values.get("user"), values.get("group")]
        if holders.count(None) != 1:
            raise ValueError("it must name either a user or a group")
    snapshot.add(model, **values)


def _check_identity(snapshot: Snapshot, values: Values) -> None:
    kind = values["kind"]
    if values["key"] != f"{kind}/{values['name'].lower()}":
        raise ValueError("key does not match its kind and name")
    if not values["arn"].startswith(f"arn:{snapshot.partition}:iam::{snapshot.account_id}:{kind}/"):
        raise ValueError(f"arn is not that of a {kind} in {snapshot.account_id}")


def line(value: Values) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=datetime.isoformat).encode() + b"\n"
