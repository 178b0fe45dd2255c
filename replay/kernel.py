"""The turnaround model, compiled. It gives the responses of `simulator`, call for call."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from planning.compiled import compiled
from replay.past import Calls
from schemas.arrays import Floats, Ints

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
CALLS_WORTH_A_THREAD = 20_000


class Kernel:
    def __init__(self, travel: Floats, threshold: float, lose: bool = False) -> None:
        self._order = np.ascontiguousarray(travel.T.argsort(axis=1, kind="stable"))
        self._drives = np.ascontiguousarray(np.take_along_axis(travel.T, self._order, axis=1))
        self._threshold, self._lose = float(threshold), lose

    def responses(self, units: Ints, calls: Calls) -> Floats:
        responses = np.zeros(len(calls.time))
        self._run(units[None].copy(), calls, calls.days, responses)
        return responses

    def late_by_day(self, candidates: Ints, calls: Calls, days: int | None = None) -> tuple[Floats, Floats]:
        """For each deployment (row), its late calls on each of the first days, and its summed response."""
        days = calls.days if days is None else days
        threads = min(CORES, len(candidates), 1 + len(candidates) * int(calls.day_starts[days]) // CALLS_WORTH_A_THREAD)
        first, *rest = np.array_split(np.ascontiguousarray(candidates), threads)
        others = [_pool().submit(self._run, share, calls, days, np.zeros(0)) for share in rest]
        late, minutes = zip(
            self._run(first, calls, days, np.zeros(0)), *(other.result() for other in others), strict=True
        )
        return np.concatenate(late), np.concatenate(minutes)

    def _run(self, candidates: Ints, calls: Calls, days: int, responses: Floats) -> tuple[Floats, Floats]:
        return _simulate(self._order, self._drives, self._threshold, self._lose, candidates, calls, days, responses)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(CORES)


@compiled
def _simulate(
    order: Ints,
    drives: Floats,
    threshold: float,
    lose: bool,
    candidates: Ints,
    calls: Calls,
    days: int,
    responses: Floats,
) -> tuple[Floats, Floats]:
    """First come, first served needs no event queue: it is enough to know when each unit is next free."""
    time, region, turnaround, day_starts = calls
    count, stations = candidates.shape
    late, minutes = np.zeros((count, days)), np.zeros(count)
    soonest, first = np.zeros(stations), np.zeros(stations + 1, np.int64)
    for candidate in range(count):
        for station in range(stations):
            first[station + 1] = first[station] + candidates[candidate, station]
            soonest[station] = -np.inf if candidates[candidate, station] else np.inf
        # Each station's units in order of when they are free; `soonest` repeats the first of them.
        free = np.zeros(first[stations])
        for unit in range(len(free)):
            free[unit] = -np.inf
        all_busy_until, summed = -np.inf, 0.0
        for day in range(days):
            late_today = 0
            for call in range(day_starts[day], day_starts[day + 1]):
                start, here, rank = time[call], region[call], 0
                if start < all_busy_until:
                    rank = stations
                while rank < stations and soonest[order[here, rank]] > start:
                    rank += 1
                if rank == stations:
                    if start >= all_busy_until or not lose:
                        all_busy_until = np.inf
                        for station in range(stations):
                            all_busy_until = min(all_busy_until, soonest[station])
                    if lose or all_busy_until == np.inf:
                        late_today += 1
                        summed += drives[here, stations - 1] + turnaround[call]  # So that losing is no gain.
                        if len(responses):
                            responses[call] = np.inf
                        continue
                    start, rank = all_busy_until, 0
                    while soonest[order[here, rank]] > start:
                        rank += 1
                station, drive = order[here, rank], drives[here, rank]
                unit, back = first[station], start + drive + turnaround[call]
                while unit + 1 < first[station + 1] and free[unit + 1] < back:
                    free[unit] = free[unit + 1]
                    unit += 1
                free[unit] = back
                soonest[station] = free[first[station]]
                response = start - time[call] + drive
                late_today += response > threshold
                summed += response
                if len(responses):
                    responses[call] = response
            late[candidate, day] = late_today
        minutes[candidate] = summed
    return late, minutes
