"""`dmexclp`, and `tuned`: the same coverage rule with more in view, and its settings fitted on the simulator."""

import math
from typing import NamedTuple

import numpy as np

from replay.needs import NOWHERE
from replay.past import Past
from replay.policies.cover import EARLIEST, NO_COVER, Cover
from replay.policies.demand import KIND_OF_SLOT, Points
from replay.world import World
from schemas.arrays import Floats, Ints

RINGS = (1.0, 0.7, 1.4)
LATEST = 120


class Knobs(NamedTuple):
    """All positive. Costs are in units of the demand that falls to one unit."""

    strength: float = 1.7
    by_hour: float = 0.3
    """How fast strength falls as the hour's calls rise."""
    by_station: float = 0.15
    """The same, for the calls around a station."""
    inner: float = 0.07
    outer: float = 0.1
    """The weights of the rings within and beyond the threshold, which look after the mean response."""
    soon: float = 0.4
    """What a busy unit that is about to come free counts for."""
    soon_minutes: float = 15.0
    horizon: float = 25.0
    on_the_road: float = 0.6
    drive_cost: float = 0.0005
    move_cost: float = 0.0015
    move_up_cost: float = 0.08


class Covers:
    """Makes the `Cover` for any knobs."""

    def __init__(self, world: World, past: Past, units: Ints, room: Ints, rings: tuple[float, ...] = RINGS) -> None:
        self._world, self._past, self._points = world, past, Points.of(world, past, rings)
        reach, legs = self._points.reach, world.legs
        hourly = self._points.rates[0].sum(axis=1)
        usual = max(float(hourly[KIND_OF_SLOT[past.slots]].mean()), 1e-9)
        self._rates, self._busier = self._points.rates * units.sum() / usual, (hourly / usual).clip(0.05)
        self._mean = mean = self._rates[0][KIND_OF_SLOT[past.slots]].mean(axis=0)
        pressure = reach @ (mean / np.maximum(units @ reach, 1))
        self._pressure = (pressure / max(float(pressure @ units / units.sum()), 1e-9)).clip(0.05)
        both = (reach * mean) @ reach.T
        between = legs.table[: legs.first_region]
        self._base = NO_COVER._replace(
            shape=reach.shape,
            starts=np.append(0, reach.sum(axis=1).cumsum()),
            points=np.nonzero(reach)[1].astype(np.uint32),
            row_of_slot=KIND_OF_SLOT,
            room=room,
            overlap=both / np.maximum(both.diagonal()[:, None], 1e-12),
            midway=np.array([(row**2 + between**2).argmin(axis=1) for row in between]),
        )

    def dmexclp(self, busy_fraction: float) -> Cover:
        """Jagtenberg, Bhulai and van der Mei's: a freed unit goes where it adds most, however far that is."""
        kinds = len(self._busier)
        return self._base._replace(
            weight=np.tile(self._mean, (kinds, 1)),
            strength=np.full((kinds, len(self._pressure)), -math.log(busy_fraction)),
            soon=np.zeros((2, 1)),
            horizon=math.inf,
            drive_cost=1e-12,  # For ties.
            move_up_cost=math.inf,
        )

    def tuned(self, knobs: Knobs) -> Cover:
        strength = knobs.strength * np.outer(self._busier**-knobs.by_hour, self._pressure**-knobs.by_station)
        return self._base._replace(
            weight=np.tensordot([1, knobs.inner, knobs.outer], self._rates, 1),
            strength=strength.clip(0.01, 5),
            soon=knobs.soon * self._soon(knobs.soon_minutes),
            horizon=knobs.horizon,
            on_the_road=knobs.on_the_road * self._world.on_the_way,
            drive_cost=knobs.drive_cost,
            move_cost=knobs.move_cost,
            move_up_cost=knobs.move_up_cost,
        )

    def _soon(self, fade_minutes: float) -> Floats:
        """The mean of exp(−time until free / fade), given how long the unit has been there."""
        needs, spent = self._past.needs.take(slice(2000)), np.arange(EARLIEST, LATEST)[:, None]
        stays = needs.hospital == NOWHERE
        rows = []
        for minutes, ends_here in ((needs.scene, stays), (needs.handover[~stays], True)):
            going_on = minutes > spent
            worth = np.exp(np.minimum(spent - minutes, 0) / fade_minutes) * going_on * ends_here
            rows.append(worth.sum(axis=1) / np.maximum(going_on.sum(axis=1), 1))
        return np.array(rows)
