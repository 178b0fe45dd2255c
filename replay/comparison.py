"""Models and fleet sizes side by side: planned from one span, scored on a later one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from planning.limits import SLACK
from replay.kernel import Kernel
from replay.models import solve
from replay.past import Past
from replay.scoring import p90
from replay.task import Task, limits_of, station_bounds
from schemas.arrays import Floats, Ints
from schemas.errors import UserError
from schemas.events import Deployment
from schemas.settings import MAX_FLEET, Model

CONFIDENCE = 0.95
FARTHEST_FLEET = 3
"""The search for a target gives up at this many times the largest fleet compared."""


@dataclass(frozen=True)
class Share:
    """A share of the calls, with its confidence interval. One day gives none."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Step:
    """One unit more or fewer. The station is chosen on the training span, and the change measured on the test."""

    station: str
    late_change: Share


@dataclass(frozen=True)
class Row:
    model: Model
    fleet: int
    units: int
    """Those placed, which a budget can hold below the fleet."""
    deployment: Deployment
    status: str
    late: int
    late_fraction: Share
    against_reference: Share | None
    """Its late fraction less the reference model's with the same fleet, paired by day."""
    mean_response_minutes: float
    p90_response_minutes: float
    next_unit: Step | None
    spare_unit: Step | None


class Comparison:
    def __init__(self, train: Task, test: Past, solved: Callable[[], None] = lambda: None) -> None:
        """`train.settings.model` is the reference."""
        self._train, self._solved = train, solved
        self._kernel = Kernel(train.city.travel, train.city.config.threshold_minutes)
        self._calls = test.real()[0]
        self._plans: dict[tuple[Model, int], tuple[Ints, str] | UserError] = {}

    def row(self, model: Model, fleet: int) -> Row:
        """Raises `UserError` if the model has no plan for that fleet."""
        units, status = self._plan(model, fleet)
        late, responses = self._late(units), self._kernel.responses(units, self._calls)
        against = None
        if model != (reference := self._train.settings.model):
            against = (
                None
                if self._fails(reference, fleet)
                else self._share(late - self._late(self._plan(reference, fleet)[0]))
            )
        share = self._share(late)
        share = replace(share, low=share.low and max(0.0, share.low), high=share.high and min(1.0, share.high))
        fewest, most = station_bounds(self._train.city, self._train.settings)
        limits = limits_of(self._train.city, self._train.settings, None)
        affordable = limits.cost @ units + limits.cost <= (math.inf if limits.budget is None else limits.budget + SLACK)
        return Row(
            model,
            fleet,
            int(units.sum()),
            self._train.city.deployment(units),
            status,
            int(late.sum()),
            share,
            against,
            float(responses.mean()),
            p90(responses),
            self._step(units, +1, np.flatnonzero((units < most) & affordable)),
            self._step(units, -1, np.flatnonzero((units > fewest) & (units.sum() > 1))),
        )

    def fewest_units(self, model: Model, on_time: float, fleets: list[int]) -> int | None:
        """By bisection, which takes it that more units are never worse. None if no fleet was found."""

        def meets(fleet: int) -> bool:
            if self._fails(model, fleet):
                return False
            return bool(self._late(self._plan(model, fleet)[0]).sum() <= (1 - on_time) * len(self._calls.time) + 1e-9)

        beyond_reach = self._train.city.reach.sum(axis=0)[self._calls.region] == 0
        if beyond_reach.mean() > 1 - on_time + 1e-12:
            return None
        held = station_bounds(self._train.city, self._train.settings)[1].sum()
        most = int(min(MAX_FLEET, FARTHEST_FLEET * max(fleets), held))
        high = next((fleet for fleet in sorted(fleets) if meets(fleet)), None)
        low = max((fleet for fleet in fleets if high is None or fleet < high), default=0)
        while high is None:
            if low >= most:
                return None
            trial = min(most, math.ceil(low * 1.3))
            low, high = (low, trial) if meets(trial) else (trial, None)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if meets(middle) else (middle, high)
        return high

    def _fails(self, model: Model, fleet: int) -> bool:
        if (model, fleet) not in self._plans:
            try:
                solution = solve(self._train.having(model=model, fleet=fleet))
                self._plans[model, fleet] = solution.units, solution.status
            except UserError as error:
                self._plans[model, fleet] = error
            self._solved()
        return isinstance(self._plans[model, fleet], UserError)

    def _plan(self, model: Model, fleet: int) -> tuple[Ints, str]:
        self._fails(model, fleet)
        if isinstance(plan := self._plans[model, fleet], UserError):
            raise plan
        return plan

    def _late(self, units: Ints) -> Floats:
        late: Floats = self._kernel.late_by_day(units[None], self._calls)[0][0]
        return late

    def _step(self, units: Ints, change: int, stations: Ints) -> Step | None:
        if not len(stations):
            return None
        candidates = units + change * np.eye(len(units), dtype=np.int64)[stations]
        train = self._train.having(model="refined", cost_weight=0)
        best = int(train.judge(train.past, 3, fitting=True).values(candidates).argmin())
        return Step(
            train.city.stations.ids[stations[best]],
            self._share(self._late(candidates[best]) - self._late(units)),
        )

    def _share(self, by_day: Floats) -> Share:
        return share_of(by_day, np.diff(self._calls.day_starts))


def share_of(counts: Floats, calls: Ints) -> Share:
    """A ratio of sums over days. Days are taken as independent, since the calls within one are not."""
    days, value = len(calls), float(counts.sum() / calls.sum())
    if days < 2:
        return Share(value, None, None)
    error = (counts - value * calls).std(ddof=1) / math.sqrt(days) / calls.mean()
    half = float(stdtrit(days - 1, (1 + CONFIDENCE) / 2) * error)
    return Share(value, value - half, value + half)
