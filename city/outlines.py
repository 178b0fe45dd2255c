"""Regions as polygons: which holds a position, which adjoin, and a point to stand for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from city.geometry import Plane
from schemas.arrays import Floats, Ints

Shapes = NDArray[Any]
"""Shapely geometries."""

SLIVER_KM = 0.005
"""Borders that were drawn separately seldom coincide exactly."""
LEAST_BORDER_KM = 0.03
_BATCH = 100_000


class Outlines:
    """Where polygons overlap or meet, a position belongs to the smallest, and among equals to the first."""

    def __init__(self, shapes: Shapes) -> None:
        """Polygons in longitude and latitude."""
        self.shapes = shapes
        self._plane = Plane(shapely.bounds(shapes)[:, 1::-1])
        self._flat = shapely.transform(shapes, lambda lon_lat: self._plane.km(lon_lat[:, ::-1]))
        shapely.prepare(self._flat)
        self._order = np.argsort(shapely.area(self._flat).round(6), kind="stable")
        self._ranked = self._flat[self._order]
        self._tree = shapely.STRtree(self._ranked)
        self._boxes = np.ascontiguousarray(shapely.bounds(self._ranked).T)

    def at(self, lat: float, lon: float, edge_km: float) -> int:
        """`holding_or_near` for one position."""
        point = self._plane.point(lat, lon)
        x, y = point.real, point.imag
        west, south, east, north = self._boxes
        for rank in ((west <= x) & (x <= east) & (south <= y) & (y <= north)).nonzero()[0]:
            if shapely.intersects_xy(self._ranked[rank], x, y):
                return int(self._order[rank])
        return int(self._nearest(np.array([[x, y]]), edge_km)[0])

    def holding(self, lat_lon: Floats) -> Ints:
        """The polygon that holds each position, or -1."""
        points = self._plane.km(lat_lon)
        eastwards = np.argsort(points[:, 0])
        x, y = points[eastwards, 0], points[eastwards, 1]
        found = np.full(len(points), -1, np.int64)
        for number, shape, (west, south, east, north) in zip(self._order, self._ranked, self._boxes.T, strict=True):
            first, last = x.searchsorted(west), x.searchsorted(east, "right")
            rows = first + np.flatnonzero((south <= y[first:last]) & (y[first:last] <= north))
            rows = rows[found[eastwards[rows]] < 0]
            found[eastwards[rows[shapely.intersects_xy(shape, x[rows], y[rows])]]] = number
        return found

    def holding_or_near(self, lat_lon: Floats, edge_km: float) -> Ints:
        """The polygon that holds each position, or else the nearest within `edge_km`, or else -1."""
        found = self.holding(lat_lon)
        outside = np.flatnonzero((found < 0) & np.isfinite(lat_lon).all(axis=1))
        for first in range(0, len(outside), _BATCH):
            rows = outside[first : first + _BATCH]
            found[rows] = self._nearest(self._plane.km(lat_lon[rows]), edge_km)
        return found

    def adjacent(self) -> Ints:
        """Pairs that share a stretch of border. A corner is not enough."""
        widened, borders = shapely.buffer(self._flat, SLIVER_KM, quad_segs=2), shapely.boundary(self._flat)
        one, other = shapely.STRtree(self._flat).query(widened, predicate="intersects")
        one, other = one[one != other], other[one != other]
        shared = shapely.length(shapely.intersection(widened[one], borders[other])) >= LEAST_BORDER_KM
        pairs: Ints = np.unique(np.sort(np.column_stack([one, other])[shared]), axis=0).astype(np.int64)
        return pairs

    def centres(self, calls: Sequence[Floats]) -> Floats:
        """A position inside each polygon: the middle of its calls, or without any, of its area."""
        centres = []
        for shape, own in zip(self._flat, calls, strict=True):
            points = self._plane.km(own)
            middle = points.mean(axis=0) if len(own) else shapely.get_coordinates(shape.centroid)[0]
            if not shapely.intersects_xy(shape, *middle):
                inside = points if len(own) else shapely.get_coordinates(shape.point_on_surface())
                middle = inside[np.hypot(*(inside - middle).T).argmin()]
            centres.append(middle)
        return self._plane.lat_lon(np.array(centres)).round(6)

    def _nearest(self, points: Floats, edge_km: float) -> Ints:
        rows, ranks = self._tree.query_nearest(shapely.points(points), max_distance=edge_km)
        best = np.full(len(points), len(self._order))
        np.minimum.at(best, rows, ranks)
        numbers: Ints = np.append(self._order, -1)[best]
        return numbers
