"""AWS's managed policies on an installation where nobody has loaded them."""

import json
import re
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.test import Client

from iam.models import ManagedPolicy
from iam.services import aws_policies, subjects
from iam.sync import packaged, skipping
from tenants.site import admin_url
from tests.iam.helpers import allow, dump, managed, mirror_of, policy, user
from tests.iam.wire.conftest import error_of

AWS = "arn:aws:iam::aws:policy/"
AUDIT, READ_ONLY = f"{AWS}SecurityAudit", f"{AWS}ReadOnlyAccess"
READ = json.dumps(policy(allow("s3:GetObject")))


@pytest.fixture(autouse=True)
def _as_installed(settings):
    settings.USE_PACKAGED_AWS_POLICIES = True


def test_a_policy_loads_when_it_is_first_named(iam):
    iam.create_user(UserName="ann", PermissionsBoundary=AUDIT)
    iam.attach_user_policy(UserName="ann", PolicyArn=READ_ONLY)
    assert iam.get_policy(PolicyArn=f"{AWS}job-function/Billing")["Policy"]["AttachmentCount"] == 0
    for absent in ("Billing", "NoSuchThing"):
        assert error_of(iam.get_policy, PolicyArn=AWS + absent) == ("NoSuchEntity", 404)
    used = iam.list_policies(OnlyAttached=True)["Policies"]
    assert [each["Arn"] for each in used] == [READ_ONLY, AUDIT]
    assert ManagedPolicy.objects.count() == 3


@pytest.mark.slow
def test_the_list_has_own_policies_first_then_all_of_the_catalogue(iam):
    for name in ("Zebra", "Apple", "Mango"):
        iam.create_policy(PolicyName=name, PolicyDocument=READ)
    first = iam.list_policies(MaxItems=2)
    second = iam.list_policies(MaxItems=1000, Marker=first["Marker"])
    third = iam.list_policies(MaxItems=1000, Marker=second["Marker"])
    listed = first["Policies"] + second["Policies"] + third["Policies"]
    assert [each["PolicyName"] for each in listed[:3]] == ["Apple", "Mango", "Zebra"]
    ids = {each["PolicyId"] for each in listed}
    assert len(ids) == len(listed) == 3 + len(packaged.everything()) > 1000
    assert all(re.fullmatch("ANPA[A-Z2-7]{17}", each) for each in ids)


@pytest.mark.slow
def test_the_admin_lists_the_catalogue_when_asked_for_awss_policies(operator):
    (browser := Client()).force_login(operator)
    page = browser.get(admin_url(ManagedPolicy, "changelist", owner="aws", q="SecurityAudit"))
    assert AUDIT in [each.arn for each in page.context["cl"].result_list]


def test_only_get_policy_gives_the_description(iam):
    made = iam.create_policy(PolicyName="Read", PolicyDocument=READ, Description="Reads")["Policy"]
    assert "Description" not in made
    assert iam.get_policy(PolicyArn=made["Arn"])["Policy"]["Description"] == "Reads"


def test_a_policy_stored_without_an_id_is_given_the_one_that_a_new_installation_has(iam):
    fresh = iam.get_policy(PolicyArn=AUDIT)["Policy"]["PolicyId"]
    ManagedPolicy.objects.update(aws_id="")
    migration = import_module("iam.migrations.0008_aws_policy_ids")
    migration.give_ids(apps, SimpleNamespace(connection=connection))
    assert iam.get_policy(PolicyArn=AUDIT)["Policy"]["PolicyId"] == fresh


def test_the_real_id_and_text_replace_the_catalogues_and_stay(iam, tmp_path):
    version = iam.get_policy(PolicyArn=AUDIT)["Policy"]["DefaultVersionId"]
    real = {**managed("SecurityAudit", READ, "aws", version), "PolicyId": "ANPA" + "R" * 17}
    (path := tmp_path / "aws.json").write_text(json.dumps(dump(policies=[real])))
    call_command("load_aws_policies", path)
    aws_policies.load_packaged([AUDIT])
    stored = ManagedPolicy.objects.get()
    assert (stored.aws_id, json.loads(stored.document)) == (real["PolicyId"], json.loads(READ))


def test_a_mirror_that_lacks_a_policys_text_takes_the_catalogues(
    acme, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        mirror = mirror_of(acme, dump([user("ann", attached=[AUDIT, f"{AWS}NoSuchThing"])]))
    assert ManagedPolicy.objects.get(store=None).arn == AUDIT
    # A sync would still ask AWS for its current text.
    assert skipping.recall(mirror)["aws_policies"] == []
    # As for a mirror that was stored before the catalogue was installed.
    ManagedPolicy.objects.all().delete()
    assert subjects.load(mirror, None).unknown_policies == {"NoSuchThing"}
