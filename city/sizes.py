"""How large a city and its maps may be."""

from schemas.errors import UserError

MOST_STATIONS = 1_000
MOST_REGIONS = 20_000
MOST_PAIRS = 5_000_000
MOST_MAP_BYTES = 1_000_000_000
MOST_ROAD_POINTS = 10_000_000


def check_stations(stations: int) -> None:
    if stations > MOST_STATIONS:
        raise UserError(
            f"There are {stations:,} stations, and the limit is {MOST_STATIONS:,}. "
            "Check that the table lists stations, or split the area into several cities."
        )


def check_size(stations: int, regions: int) -> None:
    check_stations(stations)
    remedy = "Use fewer, larger regions (for a grid, raise --cell-km), or split the area into several cities."
    if regions > MOST_REGIONS:
        raise UserError(f"There are {regions:,} regions, and the limit is {MOST_REGIONS:,}. {remedy}")
    if stations * regions > MOST_PAIRS:
        raise UserError(
            f"{stations:,} stations and {regions:,} regions make {stations * regions:,} drive times, "
            f"and the limit is {MOST_PAIRS:,}. {remedy}"
        )


def check_map_bytes(name: str, size: int) -> None:
    if size > MOST_MAP_BYTES:
        raise UserError(
            f"{name} holds {size / 1e6:,.0f} MB, and the limit for a map is {MOST_MAP_BYTES / 1e6:,.0f} MB. "
            "Cut it down to the service area, with a GIS or `osmium extract`."
        )


def check_road_points(name: str, points: int) -> None:
    if points > MOST_ROAD_POINTS:
        raise UserError(
            f"The roads of {name} around this city have more than {MOST_ROAD_POINTS:,} points, which is the limit. "
            "Leave out the minor roads, or split the area into several cities."
        )
