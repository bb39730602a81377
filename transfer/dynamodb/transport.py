"""Reads and writes tables, and files of items."""

import contextlib
import gzip
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from decimal import Decimal, DecimalException
from pathlib import Path
from typing import Any

import boto3
from boto3.dynamodb.types import TypeDeserializer, TypeSerializer
from botocore.exceptions import BotoCoreError, ClientError
from django.core.exceptions import ValidationError

from accounts.aws.connection import PATIENT
from common.sheets.formats.text import LEGACY_ENCODING, encoding_of
from transfer.dynamodb.layout import Item, TableLayout

LARGEST_ITEM = 400 * 1024
_TYPES = {"S", "N", "B", "BOOL", "NULL", "M", "L", "SS", "NS", "BS"}


@contextlib.contextmanager
def _table(name: str) -> Iterator[Any]:
    """With the server's own AWS credentials and region."""
    try:
        yield boto3.resource("dynamodb", config=PATIENT).Table(name)
    except (BotoCoreError, ClientError) as error:
        raise ValidationError(f"The table {name} cannot be used. {error}") from None


def scan(name: str) -> Iterator[Item]:
    with _table(name) as table:
        for page in table.meta.client.get_paginator("scan").paginate(
            TableName=name, ConsistentRead=True
        ):
            yield from page["Items"]


def prepare(name: str, layout: TableLayout, overwrite: bool) -> None:
    """Create the table, unless it is there."""
    with _table(name) as table:
        try:
            has_items = table.scan(Limit=1)["Count"]
        except table.meta.client.exceptions.ResourceNotFoundException:
            _create(table, layout)
            return
    if has_items and not overwrite:
        raise ValidationError(
            f"The table {name} has items. Name another, or add --overwrite to replace "
            "those that have the same keys."
        )


def _create(table: Any, layout: TableLayout) -> None:
    attributes = dict.fromkeys(n for key in (layout.key, *layout.indexes.values()) for n in key)
    table.meta.client.create_table(
        TableName=table.name,
        BillingMode="PAY_PER_REQUEST",
        KeySchema=_schema(*layout.key),
        AttributeDefinitions=[{"AttributeName": n, "AttributeType": "S"} for n in attributes],
        GlobalSecondaryIndexes=[
            {"IndexName": name, "KeySchema": _schema(*key), "Projection": {"ProjectionType": "ALL"}}
            for name, key in layout.indexes.items()
        ],
    )
    table.wait_until_exists()
    if layout.has_ttl:
        ttl = {"Enabled": True, "AttributeName": "TTL"}
        table.meta.client.update_time_to_live(TableName=table.name, TimeToLiveSpecification=ttl)


def _schema(partition_key: str, sort_key: str) -> list[dict[str, str]]:
    return [
        {"AttributeName": partition_key, "KeyType": "HASH"},
        {"AttributeName": sort_key, "KeyType": "RANGE"},
    ]


def storable(items: Iterable[Item], layout: TableLayout, problems: list[str]) -> Iterator[Item]:
    """The items that DynamoDB can hold. The others are named in `problems`."""
    seen = set()
    for item in items:
        key = " ".join(item[name] for name in layout.key)
        try:
            is_too_large = len(json.dumps(_typed(item), ensure_ascii=False).encode()) > LARGEST_ITEM
        except DecimalException:
            problems.append(f"{key}: it holds a number that DynamoDB cannot.")
            continue
        if key in seen or is_too_large:
            problems.append(
                f"{key}: {'it is over 400 KB' if is_too_large else 'another item has this key'}."
            )
        else:
            seen.add(key)
            yield item


def put(name: str, items: Iterable[Item]) -> int:
    count = 0
    with _table(name) as table, table.batch_writer() as writer:
        for item in items:
            writer.put_item(Item=item)
            count += 1
    return count


def _typed(item: Item) -> Item:
    return TypeSerializer().serialize(item)["M"]


def write_file(path: Path, items: Iterable[Item]) -> int:
    """A line for each item, as DynamoDB's export to S3 has them."""
    count = 0
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        for item in items:
            file.write(json.dumps({"Item": _typed(item)}) + "\n")
            count += 1
    return count


def read_file(path: Path) -> list[Item]:
    """An export to S3, gzipped or not; the output of `aws dynamodb scan`; or plain JSON items."""
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        if (encoding := encoding_of(content)) == LEGACY_ENCODING:
            raise ValueError("it is not in UTF-8")
        items = [item for value in _values(content.decode(encoding)) for item in _items(value)]
    except json.JSONDecodeError as error:
        raise ValidationError(
            f"{path} is not valid JSON at line {error.lineno}, column {error.colno}."
        ) from None
    except (
        OSError,
        EOFError,
        zlib.error,
        ValueError,
        TypeError,
        AttributeError,
        RecursionError,
        DecimalException,
    ) as error:
        raise ValidationError(f"{path} cannot be read as DynamoDB items: {error}") from None
    if not items:
        raise ValidationError(f"{path} has no items.")
    return items


def _values(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(parse_float=Decimal), 0
    while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
        value, at = decoder.raw_decode(text, at)
        yield value


def _items(value: Any) -> Iterator[Item]:
    if isinstance(value, list) or "Items" in value:
        for each in value if isinstance(value, list) else value["Items"]:
            yield from _items(each)
        return
    item = value.get("Item", value)
    is_typed = all(
        isinstance(each, dict) and len(each) == 1 and each.keys() <= _TYPES
        for each in item.values()
    )
    yield TypeDeserializer().deserialize({"M": item}) if is_typed else item
