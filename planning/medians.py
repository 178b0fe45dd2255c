"""Upper bounds on a long series of p-median problems, each much like the one before.

    max  Σ_j max_{i in X} c[i, j]   over the sets X of m stations

For any λ its value is at most

    L(λ) = Σ_j λ[j] + the m largest of ρ[i] = Σ_j max(c[i, j] − λ[j], 0)

and the least L is the value of the LP relaxation. Subgradient steps lower L, and what work is left branches on
stations. Stopping early only loosens the bound. The loops are written out because numba compiles them much sooner.
"""

from typing import NamedTuple

import numpy as np

from planning.compiled import lean
from schemas.arrays import Bools, Floats, Ints

ROOT_STEPS, NODE_STEPS, PATIENCE = 150, 25, 4
FREE, IN, OUT = range(3)


class Medians(NamedTuple):
    """What one problem leaves for the next. Each region ranks its stations alike in all of them."""

    order: Ints
    """For each region, the stations from best to worst."""
    weight: Floats
    """The scale of each region's values."""
    sizes: Ints
    depth: Floats
    """For each size m, how far down its ranking each λ lies. This changes little, even when the values do."""
    best: Bools
    """For each m, the best set so far."""
    by_region: Floats
    by_station: Floats
    whole: Ints
    chosen: Bools
    """These four are scratch space."""

    @classmethod
    def of(cls, order: Ints, weight: Floats, sizes: Ints) -> "Medians":
        regions, stations = order.shape
        depth = np.repeat((stations / sizes / 2).clip(max=stations - 1)[:, None], regions, axis=1)
        best, whole = np.arange(stations) < sizes[:, None], np.tile(np.arange(stations), (3, 1))
        scratch = np.zeros((4, regions)), np.zeros((3, stations)), whole, np.zeros(stations, bool)
        return cls(np.ascontiguousarray(order), weight.astype(float), sizes, depth, best, *scratch)

    def bounds(self, values: Floats, steps: int, tolerance: float) -> Floats:
        """`values[j, k]` is c for region j's k-th station. One bound for each size, from about `steps` at most."""
        bounds = np.zeros(len(self.sizes))
        _bound_all(self, np.ascontiguousarray(values, float), steps, tolerance, bounds)
        return bounds


@lean
def _bound_all(state: Medians, values: Floats, steps: int, tolerance: float, bounds: Floats) -> None:
    (regions, stations), prices = values.shape, state.by_region[0]
    for row in range(len(bounds)):
        depth = state.depth[row]
        for j in range(regions):
            k = int(depth[j])
            prices[j] = values[j, k] - (depth[j] - k) * (values[j, k] - values[j, min(k + 1, stations - 1)])
        bounds[row] = _branch(state, values, row, steps, tolerance)
        for j in range(regions):
            if values[j, 0] > values[j, -1]:
                k = 0
                while k + 2 < stations and values[j, k + 1] > prices[j]:
                    k += 1
                drop = values[j, k] - values[j, k + 1]
                depth[j] = k + (min(max((values[j, k] - prices[j]) / drop, 0.0), 1.0) if drop > 0 else 0.0)


@lean
def _branch(state: Medians, values: Floats, row: int, steps: int, tolerance: float) -> float:
    """Depth first. The root's prices are left for the next problem."""
    stations, size = values.shape[1], state.sizes[row]
    fixed, path, often, above = state.whole[0], state.whole[1], state.by_station[0], state.by_station[1]
    for station in range(stations):
        fixed[station] = FREE
    lower = proven = _worth(state.order, values, state.best[row])
    level = used = inside = outside = 0
    while True:
        prices, allowed = state.by_region[min(used, 1)], NODE_STEPS if used else min(steps, ROOT_STEPS)
        settled = inside == size or outside == stations - size
        upper, lower, taken = _descend(state, values, prices, row, lower, allowed, tolerance, settled)
        if not used:
            _copy(prices, state.by_region[1])
        upper, used = min(upper, above[level - 1]) if level else upper, used + taken
        if upper > lower + tolerance and used < steps:
            doubt = np.inf
            for station in range(stations):
                if fixed[station] == FREE and abs(often[station] / taken - 0.5) < doubt:
                    path[level], doubt = station, abs(often[station] / taken - 0.5)
            fixed[path[level]], above[level] = IN, upper
            level, inside = level + 1, inside + 1
            continue
        proven = max(proven, upper)
        while level and (fixed[path[level - 1]] == OUT or used >= steps):
            level -= 1
            if fixed[path[level]] == IN:  # Its other branch is left unsearched.
                proven = max(proven, above[level])
            outside -= fixed[path[level]] == OUT
            fixed[path[level]] = FREE
        if not level:
            return max(proven, lower)
        fixed[path[level - 1]] = OUT
        inside, outside = inside - 1, outside + 1


@lean
def _descend(
    state: Medians, values: Floats, prices: Floats, row: int, lower: float, steps: int, tolerance: float, settled: bool
) -> tuple[float, float, int]:
    """The least L, the best value found and the steps taken. A `settled` node allows only one set."""
    order, chosen, (regions, stations) = state.order, state.chosen, values.shape
    at, slope, often = state.by_region[2], state.by_region[3], state.by_station[0]
    _copy(prices, at)
    for j in range(regions):
        slope[j] = 0
    for station in range(stations):
        often[station] = 0
    upper, stride, stalled, step = np.inf, 1.0, 0, 0
    while step < steps:
        step, stalled = step + 1, stalled + 1
        total, worth = _relax(state, values, at, state.sizes[row]), _worth(order, values, chosen)
        for station in range(stations):
            often[station] += chosen[station]
            if worth > lower:
                state.best[row, station] = chosen[station]
        lower = max(lower, worth)
        if settled:
            return worth, lower, step
        if total < upper:
            upper, stalled = total, 0
            _copy(at, prices)
        if stalled == PATIENCE:
            stride, stalled = stride / 2, 0
        if upper <= lower + tolerance or stride < 0.002:
            break
        norm = 1e-300
        for j in range(regions):
            served, k = -1.0, 0
            while k < stations and values[j, k] > at[j]:
                served, k = served + chosen[order[j, k]], k + 1
            if served < 0 and at[j] <= values[j, -1]:
                served = 0.0
            slope[j] = served * state.weight[j] + 0.5 * slope[j]
            norm += slope[j] * slope[j] / state.weight[j]
        for j in range(regions):
            at[j] = min(max(at[j] + stride * (total - lower) * slope[j] / norm, values[j, -1]), values[j, 0])
    return upper, lower, step


@lean
def _relax(state: Medians, values: Floats, prices: Floats, size: int) -> float:
    """L at these prices, with the set that attains it in `state.chosen`."""
    (regions, stations), rho, fixed, ranking = values.shape, state.by_station[2], state.whole[0], state.whole[2]
    total = 0.0
    for station in range(stations):
        rho[station] = 0
        size -= fixed[station] == IN
    for j in range(regions):
        total, k = total + prices[j], 0
        while k < stations and values[j, k] > prices[j]:
            rho[state.order[j, k]] += values[j, k] - prices[j]
            k += 1
    for rank in range(1, stations):  # The last ranking is nearly right.
        station = ranking[rank]
        while rank and rho[ranking[rank - 1]] < rho[station]:
            ranking[rank] = ranking[rank - 1]
            rank -= 1
        ranking[rank] = station
    for rank in range(stations):
        station = ranking[rank]
        taken = fixed[station] == FREE and size > 0
        state.chosen[station], size = taken or fixed[station] == IN, size - taken
        total += rho[station] * state.chosen[station]
    return total


@lean
def _worth(order: Ints, values: Floats, chosen: Bools) -> float:
    total = 0.0
    for j in range(len(order)):
        k = 0
        while not chosen[order[j, k]]:
            k += 1
        total += values[j, k]
    return total


@lean
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]
