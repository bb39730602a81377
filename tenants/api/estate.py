from tenants.api.base import RecordSerializer, ScopedViewSet
from tenants.models import Building, Device, Project, Zone


class ProjectSerializer(RecordSerializer):
    class Meta:
        model = Project
        fields = "__all__"


class ProjectViewSet(ScopedViewSet):
    """A client's projects. A role on a project reaches its buildings, zones and devices."""

    model = Project
    serializer_class = ProjectSerializer
    filterset_fields = ["name", "status", "region", "owner_user"]
    search_fields = ["name", "description", "region"]
    ordering_fields = ["name", "start_date", "end_date", "created_at"]


class BuildingSerializer(RecordSerializer):
    class Meta:
        model = Building
        fields = "__all__"


class BuildingViewSet(ScopedViewSet):
    """A project's buildings. A role on a building reaches its zones and devices."""

    model = Building
    serializer_class = BuildingSerializer
    filterset_fields = ["project", "name", "status", "city", "country"]
    search_fields = ["name", "address", "city", "country", "postal_code"]
    ordering_fields = ["name", "city", "country", "created_at"]


class ZoneSerializer(RecordSerializer):
    class Meta:
        model = Zone
        fields = "__all__"


class ZoneViewSet(ScopedViewSet):
    """Parts of a building. They nest, within that building."""

    model = Zone
    serializer_class = ZoneSerializer
    filterset_fields = ["building", "parent_zone", "name", "type", "floor"]
    search_fields = ["name", "description"]
    ordering_fields = ["name", "floor", "created_at"]


class DeviceSerializer(RecordSerializer):
    class Meta:
        model = Device
        fields = "__all__"


class DeviceViewSet(ScopedViewSet):
    """A building's devices, each in one of its zones or in none."""

    model = Device
    serializer_class = DeviceSerializer
    filterset_fields = ["building", "zone", "name", "type", "status", "serial_number"]
    search_fields = ["name", "serial_number", "manufacturer", "model"]
    ordering_fields = ["name", "last_seen_at", "created_at"]
