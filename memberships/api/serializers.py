from rest_framework import serializers

from memberships.models import Membership, Server
from tenants.api.base import RecordSerializer


class ServerSerializer(RecordSerializer):
    client = serializers.UUIDField(source="account.client_id", read_only=True)
    account_id = serializers.CharField(source="account.account_id", read_only=True)
    role = serializers.CharField(read_only=True, allow_null=True, help_text="Your own, if any.")
    why_not_current = serializers.CharField(
        read_only=True, help_text="Why the last sync did not read its region. Empty if it did."
    )

    class Meta:
        model = Server
        fields = "__all__"


class MemberSerializer(RecordSerializer):
    user_id = serializers.UUIDField(read_only=True)
    server_id = serializers.CharField(source="server.server_id", read_only=True)
    email = serializers.CharField(source="user.email", read_only=True)
    full_name = serializers.CharField(source="user.get_full_name", read_only=True)

    class Meta:
        model = Membership
        fields = [
            "user_id",
            "server_id",
            "email",
            "full_name",
            "role",
            "created_by",
            "created_at",
            "updated_at",
        ]


# The services name what is missing or invalid, so these take any text.
class RoleChangeSerializer(serializers.Serializer):
    role = serializers.CharField(
        default="", allow_blank=True, help_text="admin, moderator or viewer"
    )


class NewMemberSerializer(serializers.Serializer):
    email = serializers.CharField(default="", allow_blank=True)
    role = serializers.CharField(
        default="viewer", allow_blank=True, help_text="admin, moderator or viewer"
    )


class ConfigSerializer(serializers.Serializer):
    name = serializers.CharField(required=False, allow_blank=True, max_length=256)
    instance_type = serializers.CharField(required=False, max_length=64)
    stop_protection = serializers.BooleanField(required=False)


class MetricsQuery(serializers.Serializer):
    hours = serializers.IntegerField(default=3, min_value=1, max_value=336)


class PointSerializer(serializers.Serializer):
    time = serializers.DateTimeField()
    value = serializers.FloatField()


class MetricsSerializer(serializers.Serializer):
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    period = serializers.IntegerField(help_text="Seconds between points.")
    cpu = PointSerializer(many=True, help_text="Per cent.")
    network_in = PointSerializer(many=True, help_text="Bytes a second.")
    network_out = PointSerializer(many=True, help_text="Bytes a second.")
