import json

import boto3
import pytest

from accounts.aws.policy import permission_for
from tests.iam.account import fill_account, fill_identity_center, fill_organization
from tests.iam.resources import fill_resources
from tests.memberships.helpers import join, launch, serve_pool


def actions_in(template):
    (policy,) = template["Resources"]["Role"]["Properties"]["Policies"]
    return {
        action
        for statement in policy["PolicyDocument"]["Statement"]
        for action in statement["Action"]
        if "kms:ViaService" not in str(statement.get("Condition"))
    }


@pytest.mark.slow
@pytest.mark.iam_sync
def test_the_template_allows_exactly_the_calls_that_are_made(
    api, admin, account, calls, sync, migrate, work
):
    def made():
        names = {(client.meta.service_model.service_name, name) for client, name, _ in calls.made}
        return {
            permission_for(f"{service.removesuffix('-admin')}:{name}")
            for service, name in names
            if service != "sts"
        }

    def template(**query):
        return json.loads(api.get("aws-accounts/role-template/", query).getvalue())

    server_id = launch()
    fill_account(calls)
    fill_organization()
    fill_identity_center(account.account_id)
    fill_resources(boto3.client)
    # With more pairs than principals it asks by principal and, when refused, by pair.
    calls.instead.update(
        ListAccountsForProvisionedPermissionSet=lambda *_: {"AccountIds": [n * 12 for n in "123"]},
        ListAccountAssignmentsForPrincipal="AccessDeniedException",
        # moto lacks account access manager.
        ListApplications=lambda *_: {"applications": [{"applicationArn": "arn:aws:example"}]},
        ListEntitlements=lambda *_: {"entitlements": []},
    )
    calls.made.clear()
    sync()
    join(admin, account.servers.get(), "admin")
    serve_pool(calls, {server_id: []})
    migrate()
    api.post("account-imports/", {"management_account": account.pk})
    work()
    for part in ("metrics", "config"):
        api.get(f"servers/{server_id}/{part}/")
    assert actions_in(template()) == made()

    for action in ("restart", "stop", "start"):
        api.post(f"servers/{server_id}/{action}/")
    api.patch(f"servers/{server_id}/config/", {"name": "db", "stop_protection": True})
    assert actions_in(template(server_control=True)) == made()


def test_the_template_makes_a_role_that_requires_the_external_id(api, account, aws):
    body = api.get("aws-accounts/role-template/", {"server_control": True}).getvalue().decode()
    principal = {
        "ParameterKey": "AccountsitePrincipal",
        "ParameterValue": "arn:aws:iam::111122223333:role/Site",
    }
    boto3.client("cloudformation").create_stack(
        StackName="s", TemplateBody=body, Parameters=[principal]
    )
    trust, tags = boto3.client("iam").get_role(RoleName="AccountsiteRole")["Role"][
        "AssumeRolePolicyDocument"
    ]["Statement"]
    external_id = api.get(f"aws-accounts/{account.pk}/").json()["external_id"]
    assert trust["Condition"] == {"StringEquals": {"sts:ExternalId": external_id}}
    assert trust["Principal"] == {"AWS": principal["ParameterValue"]}
    assert (tags["Action"], tags["Principal"]) == ("sts:TagSession", trust["Principal"])
