"""Finds the roles that people reach through an identity provider, by SAML or OIDC."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from iam.evaluator.policies import Policy
from iam.models import IamRole, Store

_IDENTITY_CENTER = re.compile(r"AWSSSO_\w+_DO_NOT_DELETE")
# Issuers of tokens for pipelines, clusters and an application's customers. Any other issuer may
# sign staff in, so its roles count.
_WORKLOAD_ISSUER = re.compile(
    r"token\.actions\.|/_services/token|gitlab|api\.bitbucket\.org|oidc\.circleci\.com"
    r"|agent\.buildkite\.com|vstoken\.dev\.azure\.com|terraform\.io|spacelift\.io|\benv0\.com"
    r"|scalr\.io|api\.pulumi\.com|oidc\.vercel\.com|oidc\.fly\.io"
    r"|oidc[.-]eks\.|container\.googleapis\.com|prod-aks\.azure\.com|openshiftapps\.com"
    r"|cognito-identity[\w.-]*\.amazonaws\.com|graph\.facebook\.com|www\.amazon\.com",
    re.IGNORECASE,
)
# A cluster or pipeline on a host of your own is known by the subjects of its tokens.
_WORKLOAD_SUBJECT = re.compile(r"'(system:serviceaccount:|repo:|project_path:|spiffe://)")


class WorkforceRole(NamedTuple):
    name: str
    created: datetime | None


def roles_in(stores: Iterable[Store]) -> dict[str, list[WorkforceRole]]:
    """By account."""
    accounts = {each.pk: each.account_id for each in stores}
    roles = IamRole.objects.filter(store__in=accounts).exclude(name__startswith="AWSReservedSSO_")
    roles = roles.filter(assume_role_policy_document__contains="Federated").order_by()
    found = defaultdict(list)
    fields = ("store", "name", "create_date", "assume_role_policy_document")
    for store, name, created, trust in roles.values_list(*fields):
        if _signs_people_in(Policy(name, trust)):
            found[accounts[store]].append(WorkforceRole(name, created))
    return dict(found)


def _signs_people_in(trust: Policy) -> bool:
    return any(
        is_for_people(provider, str(statement.source.get("Condition", "")))
        for statement in trust.document.statements
        if statement.allows
        for provider in statement.principals.providers
    )


def is_for_people(provider: str, conditions: str) -> bool:
    if saml_name := provider.partition(":saml-provider/")[2]:
        return not _IDENTITY_CENTER.fullmatch(saml_name)
    return not (_WORKLOAD_ISSUER.search(provider) or _WORKLOAD_SUBJECT.search(conditions))
