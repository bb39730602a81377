"""Every call that a sync makes is failed in every way. Nothing is lost, and the run says why."""

import random

import pytest

from accounts.aws.problems import OLD_ROLE
from accountsite.standin import DENIED, EMPTY, MALFORMED, MANAGEMENT
from tenants.access.actor import Actor
from tenants.services import jobs
from tests.standin import everything
from tests.standin.everything import DELEGATE
from tests.standin.rehearsal import Rehearsal

pytestmark = pytest.mark.iam_sync

# The only replies that mean "it is gone", each with a model whose rows then go or change.
GONE = {
    ("iam:ListAccessKeys", "NoSuchEntity"): "Identity",
    ("iam:ListMFADevices", "NoSuchEntity"): "Identity",
    ("iam:ListSSHPublicKeys", "NoSuchEntity"): "Identity",
    ("iam:ListSigningCertificates", "NoSuchEntity"): "Identity",
    ("iam:ListServiceSpecificCredentials", "NoSuchEntity"): "Identity",
    ("iam:GetLoginProfile", "NoSuchEntity"): "LoginProfile",
    ("iam:GetSSHPublicKey", "NoSuchEntity"): "SshPublicKey",
    ("iam:GetPolicy", "NoSuchEntity"): "ManagedPolicy",
    ("iam:GetSAMLProvider", "NoSuchEntity"): "SamlProvider",
    ("iam:GetOpenIDConnectProvider", "NoSuchEntity"): "OidcProvider",
    ("iam:GetServerCertificate", "NoSuchEntity"): "ServerCertificate",
    ("iam:GetAccountPasswordPolicy", "NoSuchEntity"): "PasswordPolicy",
    ("s3:GetBucketPolicy", "NoSuchBucketPolicy"): "ResourcePolicy",
    ("lambda:GetPolicy", "ResourceNotFoundException"): "ResourcePolicy",
    ("ecr:GetRepositoryPolicy", "RepositoryPolicyNotFoundException"): "ResourcePolicy",
    ("ecr:GetRegistryPolicy", "RegistryPolicyNotFoundException"): "ResourcePolicy",
    # This is how SQS says that there is no queue, or no policy.
    ("sqs:ListQueues", EMPTY): "ResourcePolicy",
    ("sqs:GetQueueAttributes", EMPTY): "ResourcePolicy",
}
# Failures that leave nothing unknown, so that the run need not mention them.
HARMLESS = {
    # Its reply is not used.
    ("iam:GenerateCredentialReport", EMPTY),
    # What has just been deleted keeps its tags until the next sync removes it.
    ("iam:ListInstanceProfileTags", "NoSuchEntity"),
    ("iam:ListMFADeviceTags", "NoSuchEntity"),
    # The assignments are read in the other way instead.
    ("sso-admin:ListAccountsForProvisionedPermissionSet", EMPTY),
    ("sso-admin:ListAccountAssignmentsForPrincipal", DENIED),
    ("sso-admin:ListAccountAssignmentsForPrincipal", "AccessDeniedException"),
}
# Failures for which the run gives AWS's code without its message.
CODE_ONLY = {
    # The message is about the server's own identity, which is not the client's to see.
    ("sts:AssumeRole", DENIED),
    ("sts:AssumeRole", "ExpiredTokenException"),
    # The run says that another call contradicts it.
    ("organizations:DescribeOrganization", "AWSOrganizationsNotInUseException"),
}


def complaint(rehearsal, case):
    """What is wrong with the way that the sync took this failure. Empty if nothing is."""
    run, code, unknown, changed = rehearsal.attempt(case)
    if gone := GONE.get(case.name):
        return "" if gone in changed or case.only else f"left every {gone} as it was"
    if changed:
        return f"changed {', '.join(sorted(changed))}"
    said = run.detail
    if not said and case.name in HARMLESS:
        return ""
    if said.startswith("Update the stack"):
        # The run has one note for an old role. AWS's words are with each part.
        said = " ".join(why for why in unknown.values() if OLD_ROLE in why)
    if not said or jobs.UNEXPECTED in said:
        return f"gave no reason: {said!r}"
    words = [code, case.reason, "" if case.name in CODE_ONLY else rehearsal.MESSAGE]
    if case.code in (EMPTY, MALFORMED) or all(each in said for each in words):
        return ""
    return f"did not quote AWS: {said!r}"


@pytest.fixture
def rehearse(standin, connect, acme, admin, api, monkeypatch):
    monkeypatch.setattr("iam.sync.reading.REPORT_SECONDS", 0)

    def rehearse(account_id, choose=lambda cases: cases):
        everything.fill_organization(standin)
        if account_id == MANAGEMENT:
            everything.fill_management_account(standin, monkeypatch)
        rehearsal = Rehearsal(standin, connect(account_id), Actor(admin), monkeypatch)
        cases = choose(rehearsal.cases())
        everything.decide(api, acme)
        assert rehearsal.sync(*rehearsal.steps).detail == ""
        rehearsal.remember()
        complaints = [f"{case}: {text}" for case in cases if (text := complaint(rehearsal, case))]
        assert not complaints, "\n".join(complaints)
        return cases

    return rehearse


@pytest.mark.slow
def test_a_sample_of_failures_loses_nothing(rehearse):
    rehearse(MANAGEMENT, lambda cases: random.Random(0).sample(sorted(cases, key=str), 40))


@pytest.mark.fuzz
def test_no_failure_in_the_management_account_loses_anything(rehearse):
    assert {case.name for case in rehearse(MANAGEMENT)} >= {*GONE, *HARMLESS, *CODE_ONLY}


@pytest.mark.fuzz
def test_no_failure_in_a_delegate_loses_anything(rehearse):
    """It reads assignments in another way, and a denial can mean that it is no delegate."""
    services = {"organizations", "sso-admin", "identitystore", "account-access"}
    assert rehearse(DELEGATE, lambda cases: [case for case in cases if case.service in services])
