"""Regions as square cells, and which regions are adjacent."""

import numpy as np
from scipy.spatial import KDTree

from city.geometry import Plane
from city.places import Places
from schemas.arrays import Floats, Ints
from schemas.errors import UserError

CELL_SIZES_KM = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 7.5, 10.0, 15.0, 20.0)
USUAL_CELLS = 250
STRAY_KM = 80
AROUND_STATIONS_KM = 8


def grid_over_calls(stations: Floats, calls: Floats, cell_km: float | None) -> Places:
    """The cells that hold a call. A call far from every station is a wrong position, and makes no cell."""
    plane = Plane(stations)
    points = plane.km(calls)
    points = points[KDTree(plane.km(stations)).query(points)[0] <= STRAY_KM]
    if not len(points):
        raise UserError(
            f"No call lies within {STRAY_KM} km of a station. Check that both files are of one place, "
            "and that neither has latitude and longitude swapped."
        )
    return _cells(plane, points, cell_km)


def grid_around_stations(stations: Floats, cell_km: float | None) -> Places:
    plane = Plane(stations)
    steps = np.arange(-AROUND_STATIONS_KM, AROUND_STATIONS_KM, min(cell_km or 1, 1) / 2)
    disc = np.array([(east, north) for east in steps for north in steps])
    disc = disc[np.hypot(*disc.T) <= AROUND_STATIONS_KM]
    return _cells(plane, np.concatenate([station + disc for station in plane.km(stations)]), cell_km)


def spacing_km(regions: Floats) -> float:
    """The usual distance between the centres of adjacent regions."""
    if len(regions) < 2:
        return 0.0
    centres = Plane(regions).km(regions)
    return float(np.median(KDTree(centres).query(centres, k=2)[0][:, 1]))


def adjacent(regions: Floats) -> Ints:
    """Pairs of regions within one and a half spacings: on a grid, cells that share a side or a corner."""
    pairs = KDTree(Plane(regions).km(regions)).query_pairs(1.5 * spacing_km(regions))
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def _cells(plane: Plane, points: Floats, cell_km: float | None) -> Places:
    for size in (cell_km,) if cell_km else CELL_SIZES_KM:
        east, north = np.floor(points / size).T
        cells = np.unique(north + 1j * east)
        if len(cells) <= USUAL_CELLS:
            break
    centres = (np.column_stack([cells.imag, cells.real]) + 0.5) * size
    digits = max(3, len(str(len(cells) - 1)))
    return Places(tuple(f"r{number:0{digits}}" for number in range(len(cells))), plane.lat_lon(centres).round(6))
