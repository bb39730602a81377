from typing import Any

from rest_framework import serializers
from rest_framework.fields import empty

from reviews.api.misspellings import SpellCheckedSerializer, StrictSerializer
from reviews.models.campaigns import Campaign, CampaignItem, CampaignRow
from tenants.api.base import RecordSerializer, ScopedRelatedField
from tenants.models import User


class _OptionalBoolean(serializers.BooleanField):
    """A form that leaves it out does not turn it off."""

    default_empty_html = empty


def _ids(**options: Any) -> serializers.ListField:
    return serializers.ListField(
        child=serializers.UUIDField(), min_length=1, max_length=10_000, **options
    )


class CampaignSerializer(SpellCheckedSerializer, RecordSerializer):
    account_ids = serializers.ListField(
        child=serializers.CharField(),
        max_length=5000,
        required=False,
        help_text="Give these or `all_accounts`.",
    )
    reviewers = ScopedRelatedField(queryset=User.objects.all(), many=True, write_only=True)
    include_roles = _OptionalBoolean(required=False, initial=True, help_text="True unless given.")
    status = serializers.CharField(read_only=True)
    is_overdue = serializers.BooleanField(read_only=True)
    pending = serializers.IntegerField(read_only=True)
    keep = serializers.IntegerField(read_only=True)
    revoke = serializers.IntegerField(read_only=True)
    rows_total = serializers.IntegerField(read_only=True)
    rows_pending = serializers.IntegerField(read_only=True)

    class Meta:
        model, exclude = Campaign, ["named_reviewers", "reminded", "series_began_on"]

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs.get("all_accounts") and attrs.get("account_ids"):
            raise serializers.ValidationError(
                {"account_ids": ["Give account_ids or all_accounts, not both."]}
            )
        if not attrs.get("all_accounts") and "account_ids" not in attrs:
            raise serializers.ValidationError({"account_ids": ["This field is required."]})
        return {"account_ids": [], **attrs}


class ItemSerializer(RecordSerializer):
    class Meta:
        model, exclude = CampaignItem, ["reference", "seen_in", "created_at", "updated_at"]
        ref_name = "ReviewItem"


class RowSerializer(RecordSerializer):
    items = ItemSerializer(many=True, read_only=True)

    class Meta:
        model, exclude = CampaignRow, ["key", "created_at", "updated_at"]
        ref_name = "ReviewRow"


class ItemsSerializer(SpellCheckedSerializer):
    items = _ids(required=False, help_text="Grants. Give these or `rows`.")
    rows = _ids(required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "items" in attrs and "rows" in attrs:
            raise serializers.ValidationError({"rows": ["Give rows or items, not both."]})
        if "items" not in attrs and "rows" not in attrs:
            raise serializers.ValidationError({"items": ["This field is required."]})
        return attrs


class DecisionSerializer(ItemsSerializer):
    decision = serializers.ChoiceField(["keep", "revoke"])
    comment = serializers.CharField(required=False, allow_blank=True, max_length=2000)


class AssigningSerializer(ItemsSerializer):
    reviewer = ScopedRelatedField(queryset=User.objects.all())


class AcceptingSerializer(StrictSerializer):
    rows = _ids()
    comment = serializers.CharField(required=False, allow_blank=True, max_length=2000)

    class Meta:
        ref_name = "AcceptingSuggestions"


class ScheduleSerializer(StrictSerializer):
    due_on = serializers.DateField(required=False, allow_null=True)
    repeats = _OptionalBoolean(required=False)

    class Meta:
        ref_name = "CampaignSchedule"


class EvidenceSerializer(serializers.Serializer):
    rows = serializers.DictField(child=serializers.IntegerField(), help_text="By decision.")
    accepted_suggestions = serializers.IntegerField()
    unknown_last_use = serializers.IntegerField()
    without_reviewer = serializers.IntegerField()
    revocations = serializers.DictField(
        child=serializers.IntegerField(), help_text="Grants, by confirmation."
    )
    account_caveats = serializers.DictField(
        child=serializers.ListField(child=serializers.CharField())
    )

    class Meta:
        ref_name = "CampaignEvidence"
