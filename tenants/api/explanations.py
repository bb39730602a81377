from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from tenants import catalogue
from tenants.access.requests import actor_of
from tenants.api.roles import RoleAssignmentSerializer
from tenants.api.scopes import ScopeQuery, target_of
from tenants.models import User
from tenants.services.explanations import explain


class WhyQuery(ScopeQuery):
    permission = serializers.ChoiceField(sorted(catalogue.ENTRIES))


class SourceSerializer(serializers.Serializer):
    assignment = RoleAssignmentSerializer()
    granted_by = serializers.UUIDField(
        source="granted_by.pk",
        help_text="The assigned role, or the ancestor that it inherits from.",
    )
    granted_by_name = serializers.CharField(source="granted_by.name")


class ExplanationSerializer(serializers.Serializer):
    permission = serializers.CharField()
    allowed = serializers.BooleanField()
    reason = serializers.CharField()
    until = serializers.DateTimeField(allow_null=True)
    sources = SourceSerializer(many=True)


def answer_why(request: Request, person: User) -> Response:
    actor, query = actor_of(request), WhyQuery(data=request.query_params)
    query.is_valid(raise_exception=True)
    asked = query.validated_data
    is_home = asked["scope_type"] == "client" and "scope_id" not in asked
    target = person.client if is_home else target_of(actor, asked, "role_assignment.read")
    return Response(ExplanationSerializer(explain(actor, person, asked["permission"], target)).data)
