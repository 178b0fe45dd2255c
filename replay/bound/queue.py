"""The bounding queue. It always has at least as many units free as the real fleet."""

import numpy as np

from planning.compiled import lean
from schemas.arrays import Floats, Ints


def free_on_arrival(time: Floats, chance: Floats, distributions: Floats, step: float, fleet_of_hour: Ints) -> Ints:
    """Each call's service time is drawn, by its `chance`, from the distribution for the units that it finds free.

    When a shift ends, the units that would be busy longest are the ones that go, which no real roster betters.
    """
    found = np.zeros(len(time), np.int64)
    _run(time, chance, np.ascontiguousarray(distributions), step, fleet_of_hour, np.zeros(fleet_of_hour.max()), found)
    return found


@lean
def _run(
    time: Floats, chance: Floats, distributions: Floats, step: float, fleet_of_hour: Ints, free_at: Floats, found: Ints
) -> None:
    hour, size = -1, 0
    for call in range(len(time)):
        while hour + 1 < len(fleet_of_hour) and (not size or 60 * (hour + 1) <= max(time[call], free_at[0])):
            hour += 1
            for unit in range(size, fleet_of_hour[hour]):
                _insert(free_at, unit, 60.0 * hour)
            size = fleet_of_hour[hour]
        while found[call] < size and free_at[found[call]] <= time[call]:
            found[call] += 1
        row, low, high = distributions[min(found[call], len(distributions) - 1)], 0, distributions.shape[1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if row[middle] < chance[call] else (low, middle)
        back = max(time[call], free_at[0]) + step * low
        for unit in range(size - 1):
            free_at[unit] = free_at[unit + 1]
        _insert(free_at, size - 1, back)


@lean
def _insert(ordered: Floats, size: int, value: float) -> None:
    while size and ordered[size - 1] > value:
        ordered[size] = ordered[size - 1]
        size -= 1
    ordered[size] = value
