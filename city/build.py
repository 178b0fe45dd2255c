"""Making a city from the files that a user has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from city.config import Config, Driving, time_zone
from city.grid import adjacent, grid_around_stations, grid_over_calls, spacing_km
from city.model import City, drive_minutes
from city.places import Places
from city.reading.calls import read_calls
from city.reading.options import ReadOptions
from city.reading.places import read_neighbours, read_places
from city.reading.travel import read_travel
from schemas.errors import UserError


@dataclass(frozen=True)
class Sources:
    stations: Path
    calls: Sequence[Path] = ()
    hospitals: Path | None = None
    regions: Path | None = None
    neighbours: Path | None = None
    travel: Path | None = None
    cell_km: float | None = None
    speed_kmh: float | None = None

    def __post_init__(self) -> None:
        if self.cell_km is not None and (self.regions or self.travel):
            raise UserError("--cell-km sizes a grid, but --regions or --travel gives the regions. Drop one.")
        if self.speed_kmh is not None and self.travel:
            raise UserError("--speed-kmh has no effect with --travel, which gives the drive times. Drop one.")
        if self.cell_km is not None and not 0.1 <= self.cell_km <= 100:
            raise UserError(f"--cell-km is {self.cell_km:g}. Pass a size from 0.1 to 100.")
        if self.speed_kmh is not None and not 1 <= self.speed_kmh <= 500:
            raise UserError(f"--speed-kmh is {self.speed_kmh:g}. Pass a speed from 1 to 500.")


def build_city(config: Config, sources: Sources, options: ReadOptions) -> City:
    time_zone(config.timezone)
    if not 0 < config.threshold_minutes <= 1440:
        raise UserError(f"--threshold is {config.threshold_minutes:g}. Pass minutes above 0, up to 1440.")
    stations = read_places(sources.stations, "station")
    hospitals = read_places(sources.hospitals, "hospital") if sources.hospitals else None
    regions = read_places(sources.regions, "region") if sources.regions else None
    if sources.travel:
        regions, travel = read_travel(sources.travel, stations, regions)
    else:
        driving = Driving(speed_kmh=sources.speed_kmh) if sources.speed_kmh else Driving()
        config = replace(config, driving=driving)
        regions = regions or _grid(stations, config, sources, options)
        travel = drive_minutes(stations, regions, driving)

    neighbours = np.zeros((0, 2), np.int64)
    if regions.lat_lon is not None:
        spacing = sources.cell_km or spacing_km(regions.lat_lon)
        config = replace(config, edge_km=max(config.edge_km, float(math.ceil(2 * spacing))))
        neighbours = adjacent(regions.lat_lon)
    if sources.neighbours:
        neighbours = np.array(read_neighbours(sources.neighbours, regions), np.int64).reshape(-1, 2)
    return City(config, stations, regions, travel, neighbours, hospitals)


def _grid(stations: Places, config: Config, sources: Sources, options: ReadOptions) -> Places:
    if stations.lat_lon is None:
        raise UserError(f"{sources.stations} gives no positions. Add lat and lon columns, or pass --travel.")
    if not sources.calls:
        return grid_around_stations(stations.lat_lon, sources.cell_km)
    positions = read_calls(sources.calls, time_zone(config.timezone), options).calls.select("lat", "lon").drop_nulls()
    if positions.is_empty():
        raise UserError(f"{sources.calls[0]} names regions but gives no positions. Pass --regions or --travel.")
    return grid_over_calls(stations.lat_lon, positions.to_numpy(), sources.cell_km)
