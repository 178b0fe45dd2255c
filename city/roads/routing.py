"""Drives between any positions, including those that lie off the roads or on roads that lead nowhere."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from city.geometry import Plane
from city.roads.network import STEP_KM, Arcs, Network, graph_of, shortest_minutes
from schemas.arrays import Floats, Ints

OFF_ROAD_KMH = 20.0
PREFERENCE_KM = 0.2
"""A position stops at a street of the main network, unless a motorway or an island is nearer by this much."""


class Router:
    """The main network is the part in which every node leads to every other, and that most positions lie by."""

    def __init__(self, network: Network, plane: Plane, origins: Floats, destinations: Floats) -> None:
        self._network, self._points = network, plane.km(network.lat_lon)
        graph = graph_of(network.arcs(), network.size)
        self._circuit = connected_components(graph, connection="strong")[1]
        self._island = connected_components(graph, connection="weak")[1]

        positions = plane.km(np.vstack([origins, destinations]))
        any_km, any_node = _tree(self._points).query(positions)
        votes = np.bincount(self._circuit[any_node], minlength=network.size)
        sizes = np.bincount(self._circuit, minlength=network.size)
        main = self._circuit == np.lexsort([sizes, votes * (sizes > 1)])[-1]
        self._hub = int(main.argmax())
        self._streets = np.flatnonzero(main & network.street if (main & network.street).any() else main)
        self._street_tree = _tree(self._points[self._streets])
        street_km, street = self._street_tree.query(positions)
        preferred = street_km <= any_km + PREFERENCE_KM
        nodes = np.where(preferred, self._streets[street], any_node)
        # A position on a road is up to half a step from a node.
        gaps = (np.where(preferred, street_km, any_km) - STEP_KM / 2).clip(0)

        self._starts, self._ends = np.split(nodes, [len(origins)])
        self.origin_km, self.destination_km = np.split(gaps, [len(origins)])
        self.origin_cut_off = ~np.isin(self._starts, breadth_first_order(graph.T, self._hub)[0])
        self.destination_cut_off = ~np.isin(self._ends, breadth_first_order(graph, self._hub)[0])
        self.islands_km = np.delete(network.km_of(self._island), self._island[self._hub])

        bridges = self._bridges(np.unique(self._island[nodes]))
        stops = np.concatenate([nodes, bridges[0]])
        self._lawful = network.arcs(stops)
        self._patched = _joined(self._lawful, bridges, self._escapes(stops))

    def minutes(self, origins: slice) -> Floats:
        """From these origins (rows) to every destination. Only a pair without a lawful route takes another."""
        starts = self._starts[origins]
        minutes = shortest_minutes(self._lawful, starts, self._ends)
        if (stuck := np.isinf(minutes).any(axis=1)).any():
            patched = shortest_minutes(self._patched, starts[stuck], self._ends)
            # The narrowest gap to an island may be on its far side.
            across = cdist(self._points[starts[stuck]], self._points[self._ends]) / OFF_ROAD_KMH * 60
            minutes[stuck] = np.where(np.isinf(minutes[stuck]), np.minimum(patched, across), minutes[stuck])
        off_road: Floats = (self.origin_km[origins, None] + self.destination_km) / OFF_ROAD_KMH * 60
        return minutes + off_road

    def _bridges(self, islands: Ints) -> Arcs:
        """Between each of these islands and the main network, where the gap is narrowest."""
        nodes = np.flatnonzero(np.isin(self._island, islands) & (self._island != self._island[self._hub]))
        km, street = self._street_tree.query(self._points[nodes])
        order = km.argsort(kind="stable")
        best = order[np.unique(self._island[nodes][order], return_index=True)[1]]
        near, far, minutes = self._streets[street[best]], nodes[best], km[best] / OFF_ROAD_KMH * 60
        return np.append(near, far), np.append(far, near), np.tile(minutes, 2)

    def _escapes(self, stops: Ints) -> Arcs:
        """Against the one-way streets from which no route leads back, as at the edge of a map."""
        tails, heads, minutes = self._network.wrong_ways(stops, OFF_ROAD_KMH)
        traps = self._circuit[tails] != self._circuit[heads]
        return tails[traps], heads[traps], minutes[traps]


def _tree(points: Floats) -> KDTree:
    return KDTree(points, balanced_tree=False)


def _joined(*arcs: Arcs) -> Arcs:
    tails, heads, minutes = map(np.concatenate, zip(*arcs, strict=True))
    return tails, heads, minutes
