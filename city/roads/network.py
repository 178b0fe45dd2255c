"""Roads as a directed graph, with points close enough together for any position to stop at one."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from city.geometry import between_km
from city.roads.lines import Lines
from city.sizes import check_road_points
from schemas.arrays import Floats, Ints

STEP_KM = 0.05
_CELLS_AT_ONCE = 20_000_000

Arcs = tuple[Ints, Ints, Floats]
"""Tails, heads and minutes."""


class Network:
    """A step goes from one point of a line to the next. Points of several lines that are joined are one node."""

    def __init__(self, lines: Lines, name: str) -> None:
        lengths = np.append(between_km(lines.lat_lon[:-1], lines.lat_lon[1:]) * (np.diff(lines.line) == 0), 0)
        pieces = np.ceil(lengths / STEP_KM).astype(np.int64).clip(1)
        check_road_points(name, int(pieces.sum()))
        vertex = np.repeat(np.arange(len(pieces)), pieces)
        part = (np.arange(len(vertex)) - (pieces.cumsum() - pieces)[vertex]) / pieces[vertex]
        onward = (np.diff(lines.lat_lon, axis=0, append=lines.lat_lon[-1:]) + 180) % 360 - 180

        joints, self._node = np.unique(lines.joint, return_inverse=True)
        self._node, added = self._node[vertex], part > 0
        self._node[added] = len(joints) + np.arange(added.sum())
        self.size = len(joints) + int(added.sum())
        self._line, self._kmh = lines.line[vertex], lines.kmh
        self._km = (lengths / pieces)[vertex]

        self.km = float(lengths.sum())
        self.lat_lon = np.empty((self.size, 2))
        self.lat_lon[self._node] = lines.lat_lon[vertex] + onward[vertex] * part[:, None]
        self.street = np.zeros(self.size, bool)
        """Whether each node is on a road that a house may open onto."""
        self.street[self._node[~lines.motorway[self._line]]] = True

    def km_of(self, part: Ints) -> Floats:
        """The length of road in each part, given the part of each node."""
        return np.bincount(part[self._node], self._km).astype(np.float64)

    def arcs(self, stops: Ints | None = None) -> Arcs:
        """The drives that are allowed. Given `stops`, they pass over all nodes but those and the junctions."""
        tail, head, km, kmh = self._stretches(stops)
        tails, heads, speeds = np.append(tail, head), np.append(head, tail), kmh.T.ravel()
        allowed = speeds > 0
        return tails[allowed], heads[allowed], np.tile(km, 2)[allowed] / speeds[allowed] * 60

    def wrong_ways(self, stops: Ints, kmh: float) -> Arcs:
        """The drives against a one-way street that `arcs` leaves out."""
        tail, head, km, speeds = self._stretches(stops)
        forbidden = speeds.T.ravel() == 0
        return np.append(tail, head)[forbidden], np.append(head, tail)[forbidden], np.tile(km, 2)[forbidden] / kmh * 60

    def _stretches(self, stops: Ints | None) -> tuple[Ints, Ints, Floats, Floats]:
        points = np.arange(len(self._node))
        if stops is not None:
            kept = np.bincount(self._node) > 1
            kept[stops] = True
            points = np.flatnonzero(kept[self._node])
        along = self._km.cumsum() - self._km
        same = np.diff(self._line[points]) == 0
        first, last = points[:-1][same], points[1:][same]
        return self._node[first], self._node[last], (along[last] - along[first]).clip(0), self._kmh[self._line[first]]


def graph_of(arcs: Arcs, size: int) -> Any:
    """Of parallel arcs the quickest is kept: a sparse matrix would add them up."""
    tails, heads, minutes = arcs
    pairs, pair = np.unique(tails * size + heads, return_inverse=True)
    quickest = np.full(len(pairs), np.inf)
    np.minimum.at(quickest, pair, minutes)
    return csr_array((quickest, np.divmod(pairs, size)), shape=(size, size))


def shortest_minutes(arcs: Arcs, origins: Ints, destinations: Ints) -> Floats:
    """One row for each origin, infinite where there is no route."""
    tails, heads, minutes = arcs
    nodes = np.unique(np.concatenate([tails, heads, origins, destinations]))
    graph = graph_of((nodes.searchsorted(tails), nodes.searchsorted(heads), minutes), len(nodes))
    starts, ends, batch = nodes.searchsorted(origins), nodes.searchsorted(destinations), _CELLS_AT_ONCE // len(nodes)
    return np.vstack([dijkstra(graph, indices=starts[at : at + batch])[:, ends] for at in range(0, len(starts), batch)])
