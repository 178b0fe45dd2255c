"""One plan against one whole log."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from city.call_log import CallLog
from city.logs import call_hours, call_regions
from city.model import City
from city.schedule import Schedule
from replay.from_log import turnarounds
from replay.simulator import Job, Simulator
from schemas.arrays import Floats
from schemas.hours import start_of

CALLS_PER_REPORT = 5000


@dataclass(frozen=True)
class Result:
    calls: int
    late: int
    late_fraction: float
    mean_response_minutes: float
    p90_response_minutes: float

    @classmethod
    def of(cls, responses: Floats, threshold: float) -> "Result":
        late = int((responses > threshold).sum())
        return cls(len(responses), late, late / len(responses), float(responses.mean()), p90(responses))


def p90(responses: Floats) -> float:
    """The shortest response that at least 90% of calls get, as contracts define it."""
    return float(np.sort(responses)[-(-9 * len(responses) // 10) - 1])


def simulate(city: City, log: CallLog, schedule: Schedule, seed: int, done: Callable[[int], None]) -> Floats:
    """The response to each call, in minutes."""
    micros = log.calls["time"].dt.epoch("us").to_numpy()
    minutes = (micros - micros[0]) / 1e6 / 60
    regions, hours, away = call_regions(log, city), call_hours(log), turnarounds(log, city, seed)

    def units_at(hour: int) -> np.ndarray:
        return schedule.units_at(start_of(hour).astimezone(city.zone))

    simulator = Simulator(city.travel, city.transfers, units_at(int(hours[0])))
    responses: list[float] = []

    def run_until(stop: int) -> None:
        for first in range(len(responses), stop, CALLS_PER_REPORT):
            part = slice(first, min(first + CALLS_PER_REPORT, stop))
            jobs = list(map(Job, minutes[part].tolist(), regions[part].tolist(), away[part].tolist()))
            responses.extend(simulator.run(jobs))
            done(len(responses))

    if len(schedule.entries) > 1:
        for hour in range(hours[0] + 1, hours[-1] + 1):
            if (units := units_at(hour)) is not units_at(hour - 1):
                run_until(int(np.searchsorted(hours, hour)))
                simulator.redeploy(hour * 60 - micros[0] / 6e7, units)
    run_until(len(minutes))
    return np.array(responses)
