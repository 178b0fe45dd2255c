"""Regions as square cells, and which regions are adjacent."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from city.geometry import Plane
from city.places import Places
from city.sizes import check_size
from schemas.arrays import Bools, Floats, Ints
from schemas.errors import UserError

CELL_SIZES_KM = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 7.5, 10.0, 15.0, 20.0)
USUAL_CELLS = 250
STRAY_KM = 80
REMOTE_KM = 20
VILLAGE_KM = 2
VILLAGE_POSITIONS = 5
AROUND_STATIONS_KM = 8


def strays(stations: Floats, calls: Floats) -> Bools:
    """Which calls have a wrong position: far from every station, or unusually far and with few others around."""
    plane = Plane(stations)
    points = plane.km(calls)
    km = KDTree(plane.km(stations)).query(points)[0]
    stray: Bools = km > STRAY_KM
    if stray.all():
        raise UserError(
            f"No call lies within {STRAY_KM} km of a station. Check that both files are of one place, "
            "and that neither has latitude and longitude swapped."
        )
    remote = ~stray & (km > max(REMOTE_KM, 3 * np.quantile(km[~stray], 0.9, method="lower")))
    if remote.any():
        # Distinct positions, because a geocoder puts all the addresses that it cannot find on one spot.
        company = KDTree(np.unique(points[km > REMOTE_KM - VILLAGE_KM], axis=0)).query(
            points[remote], k=[VILLAGE_POSITIONS]
        )[0]
        stray[remote] = company[:, 0] > VILLAGE_KM
    return stray


def grid_over(stations: Floats, positions: Floats, cell_km: float | None) -> Places:
    """The cells that hold one of the positions."""
    plane = Plane(stations)
    return _cells(plane, plane.km(positions), cell_km)


def grid_around_stations(stations: Floats, cell_km: float | None) -> Places:
    plane = Plane(stations)
    steps = np.arange(-AROUND_STATIONS_KM, AROUND_STATIONS_KM, min(cell_km or 1, 1) / 2)
    disc = np.array([(east, north) for east in steps for north in steps])
    disc = disc[np.hypot(*disc.T) <= AROUND_STATIONS_KM]
    if cell_km is None:
        return _cells(plane, np.concatenate([station + disc for station in plane.km(stations)]), None)
    cells = np.zeros(0, complex)
    for station in plane.km(stations):
        cells = np.union1d(cells, _numbered(station + disc, cell_km))
        check_size(len(stations), len(cells))
    return _cells(plane, _centres(cells, cell_km), cell_km)


def near_stations(stations: Floats, positions: Floats) -> Floats:
    """The positions that `grid_around_stations` would cover."""
    plane = Plane(stations)
    near: Floats = positions[KDTree(plane.km(stations)).query(plane.km(positions))[0] <= AROUND_STATIONS_KM]
    return near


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
        cells = _numbered(points, size)
        if len(cells) <= USUAL_CELLS:
            break
    centres = _centres(cells, size)
    digits = max(3, len(str(len(cells) - 1)))
    return Places(tuple(f"r{number:0{digits}}" for number in range(len(cells))), plane.lat_lon(centres).round(6))


def _numbered(points: Floats, size: float) -> NDArray[np.complex128]:
    """The row and the column of each cell that holds a point, as the real and the imaginary part."""
    east, north = np.floor(points / size).T
    return np.unique(north + 1j * east)


def _centres(cells: NDArray[np.complex128], size: float) -> Floats:
    return (np.column_stack([cells.imag, cells.real]) + 0.5) * size
