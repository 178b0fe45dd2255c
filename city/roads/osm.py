"""Reads the roads of an OpenStreetMap extract."""

from array import array
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from city.roads.classes import MOTORWAYS
from city.roads.lines import Area, Lines
from city.roads.tags import WAY_KEYS, blocks, way_kmh
from city.sizes import check_map_bytes, check_road_points
from schemas.errors import UserError

Position = tuple[float, float]
_BARRIER_JOINTS = 2**62
"""Above the id of any node."""


def read_osm(path: Path, form: str, area: Area, fallback_kmh: float) -> Lines:
    check_map_bytes(path.name, path.stat().st_size)
    try:
        # Resolved, because osmium would take a name such as "-" or "http:..." for something other than a file.
        return _lines(_Extract(osmium.io.File(str(path.resolve()), form)), path.name, area, fallback_kmh)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise UserError(f"{path.name} is damaged: {str(error)[:200]}. Download or export it again.") from None


class _Extract:
    def __init__(self, file: osmium.io.File) -> None:
        self._file = file
        self._positions = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._positions.ignore_errors()
        # Nodes get a pass of their own, because Overpass writes them after the ways.
        barriers = self._read(osmium.osm.NODE, self._positions, osmium.filter.KeyFilter("barrier"))
        self.barriers = {node.id for node in barriers if blocks(dict(node.tags))}

    def ways(self) -> Iterator[Any]:
        return self._read(osmium.osm.WAY, osmium.filter.KeyFilter("highway"), self._positions)

    def position(self, node: Any) -> Position | None:
        """None where the extract's edge has cut the node off."""
        location = node.location
        if location.valid():
            return location.lat, location.lon
        return self._drawn.get(node.ref) if node.ref < 0 else None

    @cached_property
    def _drawn(self) -> dict[int, Position]:
        """Editors give new nodes negative ids, which osmium's index leaves out."""
        nodes = self._read(osmium.osm.NODE)
        return {node.id: (node.lat, node.lon) for node in nodes if node.id < 0 and node.location.valid()}

    def _read(self, entities: Any, *handlers: Any) -> Iterator[Any]:
        with osmium.io.Reader(self._file, entities) as reader:
            yield from osmium.OsmFileIterator(reader, *handlers)


def _lines(extract: _Extract, name: str, area: Area, fallback_kmh: float) -> Lines:
    @cache
    def speeds(values: tuple[str | None, ...]) -> tuple[float, float]:
        return way_kmh({key: value for key, value in zip(WAY_KEYS, values, strict=True) if value}, fallback_kmh)

    degrees, joints, sizes, kmh, motorway = array("d"), array("q"), [], [], []
    for way in extract.ways():
        nodes = way.nodes
        if len(nodes) < 2 or not any(_may_hold(area, extract.position(nodes[end])) for end in (0, len(nodes) - 1)):
            continue
        tags = tuple(map(way.tags.get, WAY_KEYS))
        if not any(both := speeds(tags)):
            continue
        for stretch in _stretches(extract, nodes):
            for node, position in stretch:
                degrees.extend(position)
                joints.append(_BARRIER_JOINTS + len(joints) if node in extract.barriers else node)
            sizes.append(len(stretch))
            kmh.append(both)
            motorway.append(way.tags["highway"] in MOTORWAYS)
        check_road_points(name, len(joints))
    line = np.repeat(np.arange(len(sizes)), sizes)
    lat_lon = np.array(degrees).reshape(-1, 2)
    return Lines(lat_lon, np.array(joints), line, np.array(kmh, float).reshape(-1, 2), np.array(motorway, bool))


def _may_hold(area: Area, position: Position | None) -> bool:
    return position is None or area.holds(*position)


def _stretches(extract: _Extract, nodes: Any) -> list[list[tuple[int, Position]]]:
    """A way, cut at its barriers and where its nodes are missing."""
    stretches: list[list[tuple[int, Position]]] = [[]]
    for node in nodes:
        if (position := extract.position(node)) is None:
            stretches.append([])
            continue
        stretches[-1].append(vertex := (node.ref, position))
        if vertex[0] in extract.barriers:
            stretches.append([vertex])
    return [stretch for stretch in stretches if len(stretch) > 1]
