"""A client's projects, their buildings, and the zones and devices in those."""

from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from common.fields import JSONObjectField
from common.geojson import validate_geojson
from common.validators import validate_finite, validate_time_zone
from tenants.models.base import Entity, in_order, is_own_ancestor, one_of
from tenants.models.clients import Client
from tenants.models.people import User
from tenants.scope import Access


class ProjectStatus(models.TextChoices):
    ACTIVE = "active"
    COMPLETED = "completed"
    ON_HOLD = "on-hold", "On hold"


class Activity(models.TextChoices):
    ACTIVE = "active"
    INACTIVE = "inactive"


class ZoneType(models.TextChoices):
    OFFICE = "office"
    LOBBY = "lobby"
    UTILITY = "utility"


class DeviceType(models.TextChoices):
    HVAC = "hvac", "HVAC"
    CAMERA = "camera"
    ROBOT = "robot"


def _number(name: str, least: float, most: float) -> Any:
    limits: list[Any] = [MinValueValidator(least), MaxValueValidator(most), validate_finite]
    return models.FloatField(name, null=True, blank=True, validators=limits)


def _in_a_building(resource: str) -> Access:
    return Access(resource, "building__project__client", ("building__project",), ("building",))


class Place(Entity):
    name = models.CharField(max_length=200)

    class Meta:
        abstract = True
        ordering = ["name", "id"]

    def __str__(self) -> str:
        return self.name


class Project(Place):
    client = models.ForeignKey(Client, models.PROTECT, related_name="projects")
    description = models.TextField(max_length=2000, blank=True)
    status = models.CharField(max_length=10, choices=ProjectStatus, default=ProjectStatus.ACTIVE)
    start_date = models.DateField(null=True, blank=True)
    end_date = models.DateField(null=True, blank=True)
    region = models.CharField(max_length=100, blank=True)
    owner_user = models.ForeignKey(
        User, models.SET_NULL, null=True, blank=True, related_name="+", verbose_name="owner"
    )

    access = Access("project", project=("pk",))

    class Meta(Place.Meta):
        constraints = [
            one_of("status", ProjectStatus),
            in_order("start_date", "end_date", "The end date is before the start date."),
        ]

    def clean(self) -> None:
        if self.owner_user and self.owner_user.client_id != self.client_id:
            raise ValidationError({"owner_user": "The owner must belong to the project's client."})


class Building(Place):
    project = models.ForeignKey(Project, models.PROTECT, related_name="buildings")
    status = models.CharField(max_length=10, choices=Activity, default=Activity.ACTIVE)
    address = models.CharField(max_length=300, blank=True)
    city = models.CharField(max_length=100, blank=True)
    state = models.CharField(max_length=100, blank=True)
    country = models.CharField(max_length=100, blank=True)
    postal_code = models.CharField(max_length=20, blank=True)
    timezone = models.CharField(
        "time zone",
        max_length=64,
        blank=True,
        validators=[validate_time_zone],
        help_text="Such as Europe/Berlin. Left empty, it is the client's.",
    )
    square_footage = _number("square footage", 0, 1e10)
    floors = models.PositiveSmallIntegerField(
        null=True, blank=True, validators=[MaxValueValidator(1000)]
    )
    year_built = models.PositiveSmallIntegerField(
        null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(2200)]
    )
    geo_latitude = _number("latitude", -90, 90)
    geo_longitude = _number("longitude", -180, 180)

    access = Access("building", "project__client", project=("project",), building=("pk",))

    class Meta(Place.Meta):
        constraints = [
            one_of("status", Activity),
            models.CheckConstraint(
                condition=Q(geo_latitude=None, geo_longitude=None)
                | Q(geo_latitude__isnull=False, geo_longitude__isnull=False),
                name="building_has_both_coordinates",
                violation_error_message="Give both the latitude and the longitude, or neither.",
            ),
        ]

    def clean(self) -> None:
        self.timezone = self.timezone or self.project.client.timezone


class Zone(Place):
    building = models.ForeignKey(Building, models.PROTECT, related_name="zones")
    parent_zone = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="children"
    )
    description = models.TextField(max_length=2000, blank=True)
    type = models.CharField(max_length=10, choices=ZoneType, default=ZoneType.OFFICE)
    floor = models.CharField(max_length=20, blank=True)
    area_sqft = _number("area in square feet", 0, 1e10)
    geo_json = JSONObjectField(
        "GeoJSON",
        largest=500_000,
        validators=[validate_geojson],
        help_text="A geometry, a feature or a feature collection.",
    )

    access = _in_a_building("zone")

    class Meta(Place.Meta):
        constraints = [one_of("type", ZoneType)]

    def clean(self) -> None:
        if self.parent_zone and self.parent_zone.building_id != self.building_id:
            raise ValidationError({"parent_zone": "The parent zone must be in the same building."})
        if is_own_ancestor(self, "parent_zone"):
            raise ValidationError(
                {"parent_zone": "A zone cannot be inside itself: that is a cycle."}
            )
        if any(
            rows.exclude(building=self.building_id).exists()
            for rows in (self.children, self.devices)
        ):
            raise ValidationError({"building": "Move the zones and devices in it out first."})


class Device(Place):
    building = models.ForeignKey(Building, models.PROTECT, related_name="devices")
    zone = models.ForeignKey(Zone, models.PROTECT, null=True, blank=True, related_name="devices")
    type = models.CharField(max_length=10, choices=DeviceType)
    status = models.CharField(max_length=10, choices=Activity, default=Activity.ACTIVE)
    manufacturer = models.CharField(max_length=100, blank=True)
    model = models.CharField(max_length=100, blank=True)
    serial_number = models.CharField(max_length=100, blank=True)
    location_description = models.CharField(max_length=300, blank=True)
    configuration = JSONObjectField()
    last_seen_at = models.DateTimeField("last seen", null=True, blank=True)

    access = _in_a_building("device")

    class Meta(Place.Meta):
        constraints = [one_of("type", DeviceType), one_of("status", Activity)]

    def clean(self) -> None:
        if self.zone and self.zone.building_id != self.building_id:
            raise ValidationError({"zone": "The zone must be in the device's building."})
