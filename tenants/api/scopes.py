from typing import Any

from rest_framework import serializers

from tenants.access.actor import Actor
from tenants.access.targets import find_target
from tenants.models import Record


class ScopeQuery(serializers.Serializer):
    scope_type = serializers.ChoiceField(["client", "project", "building"], default="client")
    scope_id = serializers.UUIDField(required=False, help_text="Optional for your only client.")


def target_of(actor: Actor, query: dict[str, Any], purpose: str) -> Record:
    return find_target(actor, query["scope_type"], query.get("scope_id"), purpose)
