"""Drives that no travel table gives: between stations, to and from hospitals, and from on the road.

A drive is taken to be the table's from the nearest station to the nearest region, corrected for the
difference in straight-line distance at a rate that is fitted to the table.
"""

import math
from typing import NamedTuple

import numpy as np

from city.geometry import Plane
from city.places import Places
from schemas.arrays import Floats, Ints

NO_ROAD_MINUTES = 600
"""Routers mark pairs without a road by a huge time."""


class Legs(NamedTuple):
    """Spots are numbered with the stations first, then the regions, then the hospitals."""

    km: Floats
    """East and north, of each spot."""
    anchor: Ints
    """The station nearest to each spot."""
    table: Floats
    """Minutes to each spot (row) from each station (column)."""
    rest: Floats
    """The part of `table` that distance does not explain."""
    per_km: float
    least: float
    """No estimate is shorter than the table's shortest drive."""
    first_region: int
    first_hospital: int


def drive_from(legs: Legs, anchor: int, east: float, north: float, spot: int) -> float:
    """Minutes to a spot from a point near the station `anchor`."""
    across, up = east - legs.km[spot, 0], north - legs.km[spot, 1]
    minutes: float = legs.rest[spot, anchor] + legs.per_km * math.sqrt(across * across + up * up)
    return max(minutes, legs.least)


def fit_legs(stations: Places, regions: Places, hospitals: Places | None, travel: Floats) -> Legs:
    count, first_hospital = len(stations), len(stations) + len(regions)
    if stations.lat_lon is None or regions.lat_lon is None:
        # Without positions, a drive between stations goes by way of the region that makes it shortest.
        table = np.vstack([[(row + travel).min(axis=1).round(3) for row in travel], travel.T])
        np.fill_diagonal(table, 0)
        anchor = np.append(np.arange(count), travel.argmin(axis=0))
        return Legs(np.zeros((first_hospital, 2)), anchor, table, table, 0.0, 0.0, count, first_hospital)

    positions = [places.lat_lon for places in (stations, regions, hospitals) if places and places.lat_lon is not None]
    km = Plane(regions.lat_lon).km(np.vstack(positions))
    points, is_region = km[:, 0] + 1j * km[:, 1], slice(count, first_hospital)
    distance = np.abs(points[:, None] - points[:count])
    roads, per_km, least = travel.T < NO_ROAD_MINUTES, 0.0, float(travel.min())
    if roads.any() and np.ptp(distance[is_region][roads]) > 1e-6:
        per_km = max(0.0, float(np.polyfit(distance[is_region][roads], travel.T[roads], 1)[0]))

    rest = np.zeros_like(distance)
    rest[is_region] = known = travel.T - per_km * distance[is_region]
    others = np.r_[:count, first_hospital : len(points)]
    nearest = np.abs(points[others, None] - points[is_region]).argmin(axis=1)
    rest[others] = np.where(roads[nearest], known[nearest], np.median(known))
    table = (rest + per_km * distance).round(3).clip(least)
    table[is_region] = travel.T
    np.fill_diagonal(table, 0)
    anchor = distance.argmin(axis=1)
    anchor[:count] = np.arange(count)
    return Legs(km, anchor, table, rest, per_km, least, count, first_hospital)


def hospital_drives(legs: Legs) -> Floats:
    """Minutes from each region (row) to each hospital (column)."""
    regions, hospitals = slice(legs.first_region, legs.first_hospital), slice(legs.first_hospital, None)
    distance = np.linalg.norm(legs.km[regions, None] - legs.km[hospitals], axis=2)
    minutes: Floats = (legs.rest[hospitals][:, legs.anchor[regions]].T + legs.per_km * distance).clip(legs.least)
    return np.ascontiguousarray(minutes)
