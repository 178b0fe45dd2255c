"""What OpenStreetMap's tags mean for an ambulance."""

from collections.abc import Mapping

from city.roads.classes import CLASS_KMH, PATHS, SLOW_KMH, speed_of

Tags = Mapping[str, str]

_ACCESS = ("emergency", "motorcar", "motor_vehicle", "vehicle", "access")
"""The most specific first."""
_ONE_WAY = ("oneway:emergency", "oneway:motor_vehicle", "oneway")
_OPEN = ("yes", "designated", "permissive", "destination")
_PRIVATE = ("private", "permit", "agricultural", "forestry", "military")
_BARRIERS = ("bollard", "block", "jersey_barrier", "cycle_barrier", "stile", "kissing_gate", "turnstile", "debris")
_SPEEDS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
WAY_KEYS = ("highway", "area", "junction", "service", *_SPEEDS, *_ACCESS, *_ONE_WAY)


def way_kmh(tags: Tags, fallback_kmh: float) -> tuple[float, float]:
    """The speed along a way and against it: zero where it may not be driven."""
    kind, access = tags.get("highway", ""), _first(tags, _ACCESS)
    if tags.get("service") == "emergency_access":
        access = tags.get("emergency", "yes")
    if kind in PATHS and _first(tags, _ACCESS[:-1]) in _OPEN:
        usual = SLOW_KMH
    else:
        usual = fallback_kmh if kind == "road" else CLASS_KMH.get(kind, 0)
    one_way = _first(tags, _ONE_WAY)
    if not usual or access == "no" or tags.get("area") == "yes" or one_way == "reversible":
        return 0, 0
    if not one_way and (kind == "motorway" or tags.get("junction") in ("roundabout", "circular")):
        one_way = "yes"

    def kmh(direction: str) -> float:
        stated = speed_of(_first(tags, (f"maxspeed:{direction}", "maxspeed")))
        speed = stated[0] * (stated[1] or 1) if stated else usual
        # An ambulance may enter a private road, but it is no short cut.
        return min(speed, SLOW_KMH) if access in _PRIVATE else speed

    return kmh("forward") * (one_way not in ("-1", "reverse")), kmh("backward") * (one_way not in ("yes", "true", "1"))


def blocks(tags: Tags) -> bool:
    """Whether a node stops a vehicle."""
    if (access := _first(tags, _ACCESS)) == "no":
        return True
    movable = tags.get("bollard") in ("rising", "removable", "foldable")
    return tags.get("barrier") in _BARRIERS and access not in _OPEN and not movable


def _first(tags: Tags, keys: tuple[str, ...]) -> str:
    return next((tags[key] for key in keys if key in tags), "")
