"""Damages valid inputs at random, from a fixed seed. FUZZ_ROUNDS asks for a longer run."""

import copy
import json
import os
import random
import zipfile
from io import BytesIO
from pathlib import Path
from urllib.parse import urlencode

import pytest
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from django.core.files.base import ContentFile
from django.db import transaction
from django.test import Client as Browser

from iam.wire.calls import OPERATIONS
from iam.wire.protocol import service_model
from tenants.services.jobs import UNEXPECTED
from tests.iam.helpers import (
    ACCOUNT,
    METADATA,
    allow,
    arn,
    as_file,
    certificate,
    one_of_everything,
    policy,
    trust,
)
from tests.iam.test_imports import REPORT, WHOLE
from tests.people import SYSTEM
from tests.transfer.test_dynamodb import fill
from transfer.dynamodb import exporting, importing

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
ODD_TEXTS = [
    "",
    " ",
    "*",
    "?",
    ":",
    "::::::",
    "${",
    "${a, '",
    "é",
    "\x00",
    "\ud800",
    "\uffff",
    "0",
    "-1",
    "1e999",
    "NaN",
    "9" * 30,
    "a" * 3000,
    "arn:",
    "arn:aws:iam::aws:",
    "0001-01-01T00:00:00+14:00",
    "<a>",
    "/",
    "%",
    "true",
]
ODD = [*ODD_TEXTS, None, True, 0, -1.5, 10**30, [], {}, [[]], [None], [{}], {"a": {}}, {"AWS": 1}]
POLICY = policy(
    allow(
        ["s3:Get*"],
        ["arn:aws:s3:::b/${aws:username}"],
        Sid="A",
        Condition={
            "IpAddress": {"aws:SourceIp": ["10.0.0.0/8"]},
            "DateLessThan": {"aws:CurrentTime": "2030-01-01"},
            "ForAnyValue:NumericEquals": {"n": [1]},
        },
    )
)


@pytest.fixture
def pick():
    return random.Random(0)


def places(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def damaged(pick, value):
    value = copy.deepcopy(value)
    holder, key = pick.choice(list(places(value)))
    if pick.random() < 0.15:
        del holder[key]
    elif isinstance(holder[key], str) and pick.random() < 0.4:
        at = pick.randrange(len(holder[key]) + 1)
        holder[key] = (
            holder[key][:at] + pick.choice(ODD_TEXTS) + holder[key][at + pick.randrange(3) :]
        )
    else:
        holder[key] = copy.deepcopy(pick.choice(ODD))
    return value


def scrambled(pick, content):
    content = bytearray(content)
    for _ in range(pick.randint(1, 4)):
        at = pick.randrange(len(content) + 1)
        content[at : at + pick.randrange(6)] = pick.choice(
            [pick.randbytes(2), b'"', b"<", b"9" * 12, b"\n", b""]
        )
    return bytes(content)


def answered(response):
    assert response.status_code < 500, response.content
    assert UNEXPECTED not in response.text
    return response


@pytest.mark.slow
def test_sheets(api, pick):
    files = [
        path
        for path in sorted(Path(__file__).parents[1].glob("mappings/sheets/*"))
        if path.stat().st_size
    ]
    for path in pick.choices(files, k=15 * ROUNDS):
        content = path.read_bytes()
        if content.startswith(b"PK"):
            source, output = zipfile.ZipFile(BytesIO(content)), BytesIO()
            target = pick.choice(
                [
                    n
                    for n in source.namelist()
                    if n.endswith(("sheet1.xml", "Strings.xml", "content.xml", "book.xml"))
                ]
            )
            with zipfile.ZipFile(output, "w") as archive:
                for name in source.namelist():
                    archive.writestr(
                        name,
                        scrambled(pick, source.read(name)) if name == target else source.read(name),
                    )
        content = output.getvalue() if content.startswith(b"PK") else scrambled(pick, content)
        answered(
            api.post(
                "mapping-uploads/", {"file": ContentFile(content, path.name)}, format="multipart"
            )
        )


def test_policies(api, pick):
    store = api.create("iam/stores/", account_id=ACCOUNT, mode="native")["id"]
    question = {
        "principal": arn("user/ann"),
        "action": "s3:GetObject",
        "resource": "arn:aws:s3:::b/ann",
        "context": {"aws:SourceIp": "10.0.0.1", "n": ["1"], "aws:CurrentTime": "2026-01-01"},
        "identity_policies": [POLICY],
        "resource_policy": trust("*"),
    }
    for number in range(60 * ROUNDS):
        answered(
            api.generic(
                "POST", "iam/simulate/", json.dumps(damaged(pick, question)), "application/json"
            )
        )
        answered(
            api.post(
                "iam/policies/",
                {
                    "store": store,
                    "policy_name": f"p{number}",
                    "document": json.dumps(damaged(pick, POLICY)),
                },
            )
        )


@pytest.mark.slow
def test_dumps_and_whatever_reads_them(acme, api, pick):
    whole = copy.deepcopy(WHOLE)
    whole["UserDetailList"][1]["UserPolicyList"][0]["PolicyDocument"] = POLICY
    whole["RoleDetailList"][0]["AssumeRolePolicyDocument"] = trust(arn("user/ann"))
    for number in range(40 * ROUNDS):
        content = scrambled(pick, REPORT.encode()) if number % 4 == 0 else damaged(pick, whole)
        with transaction.atomic():
            if (
                answered(
                    api.post("iam/imports/", {"file": as_file(content)}, format="multipart")
                ).status_code
                == 201
            ):
                for path in (
                    "who-can/?action=s3:GetObject",
                    "findings/",
                    "iam/users/",
                    "iam/roles/",
                ):
                    answered(api.get(path))
            transaction.set_rollback(True)


def test_dynamodb_items(db, pick):
    with transaction.atomic():
        client = fill()[0]
        items = [
            item
            for each in exporting.ITEMS.values()
            for item in each(client)
            if item.get("PK") != "SYSTEM"
        ]
        transaction.set_rollback(True)
    for _ in range(4 * ROUNDS):
        some = [damaged(pick, item) if pick.random() < 0.3 else item for item in items]
        report = importing.import_items(SYSTEM, some, dry_run=True).as_dict()
        assert report["created"] + report["skipped"] + report["invalid"] == len(items)


@pytest.mark.slow
def test_the_query_protocol(acme, api, pick):
    store, own, *rows = one_of_everything(acme)
    root = api.create(f"iam/stores/{store.pk}/credentials/")
    api.patch(
        f"iam/users/{rows[1].pk}/",
        {"inline_policies": {"all": policy(allow())}, "permission_boundary": ""},
    )
    key = api.create("iam/access-keys/", user=rows[1].pk)
    callers = [
        Credentials(each["access_key_id"], each["secret_access_key"]) for each in (root, key)
    ]
    arns = [each.arn for each in (own, *rows) if hasattr(each, "arn")]
    plausible = {
        "Arn": arns,
        "Boundary": arns,
        "Number": arns,
        "Name": ["sample", "new"],
        "Document": [json.dumps(POLICY), json.dumps(trust()), METADATA],
        "Body": [certificate()],
        "List": [json.dumps(POLICY)],
        "Id": ["v1", "v2", key["access_key_id"]],
        "Marker": ["YQ==", "MQ==", "OTk="],
    }

    def parameters(shape, place):
        if shape.type_name == "structure":
            for name, member in shape.members.items():
                if pick.random() < (0.97 if name in shape.required_members else 0.3):
                    yield from parameters(member, f"{place}.{name}".lstrip("."))
        elif shape.type_name == "list":
            yield from parameters(shape.member, f"{place}.member.1")
        else:
            name = place.removesuffix(".member.1")
            usual = shape.metadata.get("enum") or next(
                (v for end, v in plausible.items() if name.endswith(end)),
                ["123456", "s3:GetObject", "/", "true", "3600"],
            )
            yield place, pick.choice(ODD_TEXTS if pick.random() < 0.15 else usual)

    for service, name in list(OPERATIONS) * 2 * ROUNDS:
        shape = service_model(service).operation_model(name).input_shape
        form = {"Action": name, **dict(parameters(shape, "") if shape else ())}
        request = AWSRequest(
            "POST", "http://localhost/aws/", data=urlencode(form, errors="surrogatepass").encode()
        )
        SigV4Auth(pick.choice(callers), service, "us-east-1").add_auth(request)
        with transaction.atomic():
            response = Browser().generic(
                "POST", "/aws/", request.data, headers={**request.headers, "Host": "localhost"}
            )
            transaction.set_rollback(True)
        assert response.status_code < 500, form
