"""A service area: stations, regions and the drives between them."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from city.config import Config, Driving
from city.geometry import distances_km
from city.legs import NO_ROAD_MINUTES, Legs, fit_legs
from city.operations import OTHER, spelling_of
from city.places import Places
from schemas.arrays import Bools, Floats, Ints
from schemas.errors import UserError
from schemas.events import Deployment


@dataclass(frozen=True, eq=False)
class City:
    config: Config
    stations: Places
    regions: Places
    travel: Floats
    """Minutes from each station (row) to each region (column)."""
    neighbours: Ints
    """Pairs of adjacent regions, one a row."""
    hospitals: Places | None = None

    @property
    def name(self) -> str:
        return self.config.name

    @property
    def label(self) -> str:
        """The name to show to people."""
        return f"{self.name} (generated city)" if self.config.generated else self.name

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.config.timezone)

    @property
    def grace(self) -> timedelta:
        return timedelta(minutes=self.config.grace_minutes)

    @cached_property
    def reach(self) -> Bools:
        """Whether each station reaches each region in time."""
        return self.travel <= self.config.threshold_minutes

    @cached_property
    def unreached(self) -> list[str]:
        """The regions that no station reaches in time."""
        return [self.regions.ids[region] for region in np.flatnonzero(~self.reach.any(axis=0))]

    @cached_property
    def legs(self) -> Legs:
        return fit_legs(self.stations, self.regions, self.hospitals, self.travel)

    @cached_property
    def priority_names(self) -> list[str]:
        """In the order of the queue."""
        return [*(priority.name for priority in self.config.priorities), OTHER]

    def priority_of(self, logged: str | int | None) -> int:
        """A position in `priority_names`."""
        return self._priorities.get("" if logged is None else spelling_of(logged), len(self.config.priorities))

    @cached_property
    def _priorities(self) -> dict[str, int]:
        return {text: rank for rank, priority in enumerate(self.config.priorities) for text in priority.spellings}

    def configured(self, config: Config) -> "City":
        """With these settings, and their calibration applied to its drive times, which must not have had any."""
        drives, travel = config.drives, self.travel
        if (drives.fixed_minutes, drives.scale, drives.power) != (0, 1, 1):
            calibrated = (drives.fixed_minutes + drives.scale * travel**drives.power).round(3)
            travel = np.where(travel < NO_ROAD_MINUTES, calibrated, travel)
        return replace(self, config=config, travel=travel)

    def units(self, deployment: Deployment) -> Ints:
        """A deployment as units at each station."""
        units = np.zeros(len(self.stations), np.int64)
        for station, count in deployment.items():
            if station not in self.stations.index:
                raise UserError(f'{self.name} has no station "{station}". Use a plan made for this city.')
            units[self.stations.index[station]] = count
        return units

    def deployment(self, units: Ints) -> Deployment:
        return {station: int(count) for station, count in zip(self.stations.ids, units, strict=True) if count}


def drive_minutes(stations: Places, regions: Places, driving: Driving) -> Floats:
    """Drive times from distance and a stated speed."""
    for kind, places in (("stations", stations), ("regions", regions)):
        if places.lat_lon is None:
            raise UserError(f"The {kind} have no positions. Add lat and lon columns, or give a travel table.")
    assert stations.lat_lon is not None and regions.lat_lon is not None
    km = distances_km(stations.lat_lon, regions.lat_lon)
    return (km * driving.detour / driving.speed_kmh * 60).round(3)
