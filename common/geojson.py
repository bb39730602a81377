"""Checks GeoJSON against RFC 7946."""

from collections.abc import Callable
from typing import Any

from django.core.exceptions import ValidationError


def validate_geojson(value: Any) -> None:
    kind = _type_of(value)
    if kind == "FeatureCollection":
        for feature in _list(value.get("features"), "features"):
            _feature(feature)
    elif kind == "Feature":
        _feature(value)
    else:
        _geometry(value)


def _feature(value: Any) -> None:
    if _type_of(value) != "Feature" or "geometry" not in value:
        raise _invalid('each feature needs the type "Feature" and a geometry')
    if not isinstance(value.get("properties"), dict | None):
        raise _invalid("a feature's properties must be an object")
    if value["geometry"] is not None:
        _geometry(value["geometry"])


def _geometry(value: Any) -> None:
    kind = _type_of(value)
    if kind == "GeometryCollection":
        for geometry in _list(value.get("geometries"), "geometries"):
            _geometry(geometry)
    elif check := _SHAPES.get(kind.removeprefix("Multi")):
        coordinates = _list(value.get("coordinates"), "coordinates")
        for shape in coordinates if kind.startswith("Multi") else [coordinates]:
            check(shape)
    else:
        raise _invalid(f"“{kind[:40]}” is not a type of geometry")


def _position(value: Any) -> None:
    if len(_list(value, "a position")) not in (2, 3) or {*map(type, value)} - {int, float}:
        raise _invalid("a position is [longitude, latitude], in numbers")
    if not (-180 <= value[0] <= 180 and -90 <= value[1] <= 90):
        raise _invalid(f"{value} is out of range. Longitude (±180) comes before latitude (±90)")


def _line(value: Any) -> None:
    if len(_list(value, "a line")) < 2:
        raise _invalid("a line needs at least two positions")
    for position in value:
        _position(position)


def _polygon(value: Any) -> None:
    for ring in _list(value, "a polygon") or [[]]:
        if len(_list(ring, "a ring")) < 4 or ring[0] != ring[-1]:
            raise _invalid(
                "a polygon's ring needs four or more positions, the last equal to the first"
            )
        _line(ring)


_SHAPES: dict[str, Callable[[Any], None]] = {
    "Point": _position,
    "LineString": _line,
    "Polygon": _polygon,
}


def _type_of(value: Any) -> str:
    if not isinstance(value, dict) or not isinstance(value.get("type"), str):
        raise _invalid('expected an object with a "type"')
    return value["type"]


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise _invalid(f"{name} must be a list")
    return value


def _invalid(reason: str) -> ValidationError:
    return ValidationError(f"Invalid GeoJSON: {reason}.")
