"""Classes of road, and speeds as maps spell them."""

import re

KM_PER_MILE = 1.609344
SLOW_KMH = 15.0

CLASS_KMH = {
    "motorway": 100.0,
    "trunk": 80.0,
    "primary": 65.0,
    "secondary": 55.0,
    "tertiary": 45.0,
    "unclassified": 40.0,
    "local": 40.0,
    "residential": 30.0,
    "busway": 40.0,
    "motorway_link": 55.0,
    "trunk_link": 50.0,
    "primary_link": 45.0,
    "secondary_link": 40.0,
    "tertiary_link": 35.0,
    "service": 20.0,
    "living_street": SLOW_KMH,
    "track": SLOW_KMH,
}
"""Where a road has no speed of its own."""
MOTORWAYS = ("motorway", "motorway_link")
PATHS = ("footway", "path", "pedestrian", "cycleway", "bridleway")
"""Closed, unless OpenStreetMap says that vehicles may use them."""
CLOSED = "closed"

# The codes are the Census Bureau's MTFCC.
_OTHER_NAMES = {
    "motorway": "s1100|interstate|freeway|expressway",
    "primary": "s1200|(principal|major)_arterial",
    "secondary": "(minor_)?arterial",
    "tertiary": "(major_|minor_)?collector",
    "local": "s1400|s1640",
    "motorway_link": "s1630|ramp",
    "service": "s1730|s1740|s1750|s1780|alley|driveway|private",
    "track": r"s1500|track_grade\d",
    CLOSED: "|".join(PATHS)
    + r"|s1710|s1720|s18[123]0|[chklpr]\d{4}|steps|corridor|elevator|platform|sidewalk|trail|walkway"
    + "|construction|proposed|abandoned|raceway|bus_guideway",
}


def road_class(name: str) -> str | None:
    """A key of `CLASS_KMH`, or `CLOSED`, or None for a name that is not known."""
    name = re.sub(r"[\s-]+", "_", name.lower())
    if name in CLASS_KMH:
        return name
    return next((kind for kind, pattern in _OTHER_NAMES.items() if re.fullmatch(pattern, name)), None)


def speed_of(text: str) -> tuple[float, float | None] | None:
    """The number in "50", "30 mph" or "50;70", and the kilometres in its unit if it names one.

    None for text such as "signals", and for placeholders such as 0 and 999.
    """
    found = re.match(r"\s*(\d+(?:[.,]\d+)?)\s*(?:(mph)|(km/?h|kph))?\s*($|[;|])", text.lower())
    if not found or not 1 <= (speed := float(found[1].replace(",", "."))) <= 200:
        return None
    return speed, KM_PER_MILE if found[2] else 1.0 if found[3] else None
