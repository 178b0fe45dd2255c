"""The turnaround model of Bertsimas and Ng (2019, section 4.1), in SimPy.

The closest idle unit goes; a tie goes to the station listed first. With none idle, calls wait in order
for the next one back. A unit is away for its drive plus the call's turnaround, and is then at its post.
"""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy
from scipy.optimize import linear_sum_assignment

from schemas.arrays import Floats, Ints

Process = Generator[simpy.Event, None, None]


class Job(NamedTuple):
    """A call as the simulator needs it. Times are minutes from any one origin."""

    time: float
    region: int
    turnaround: float


@dataclass(slots=True)
class Unit:
    post: int
    free_at: float


class Simulator:
    """Between two runs its whole state is `units`, so a stream can feed it an hour at a time."""

    def __init__(self, travel: Floats, transfers: Floats, deployment: Ints, lose: bool = False) -> None:
        """With `lose`, a call that finds no unit idle is not served, and its response is infinite."""
        self._lose = lose
        self._drives: list[list[float]] = travel.T.tolist()
        self._transfers = transfers
        self.units = [Unit(post, -np.inf) for post in _posts(deployment)]

    def run(self, jobs: list[Job]) -> list[float]:
        """The response to each job, in minutes. Jobs are in time order."""
        if not jobs:
            return []
        env = simpy.Environment(jobs[0].time)
        idle = [unit for unit in self.units if unit.free_at <= env.now]
        someone_back = env.event()
        responses = []

        def away(unit: Unit) -> Process:
            yield env.timeout(max(unit.free_at - env.now, 0))
            idle.append(unit)
            if not someone_back.triggered:
                someone_back.succeed()

        def dispatcher() -> Process:
            nonlocal someone_back
            for job in jobs:
                start = max(job.time, env.now)
                yield env.timeout(start - env.now)
                yield env.timeout(0)  # Lets in the units that come back at this very moment.
                if not idle and self._lose:
                    responses.append(np.inf)
                    continue
                if not idle:
                    someone_back = env.event()
                    yield someone_back
                    start = idle[0].free_at
                drives = self._drives[job.region]
                unit = idle.pop(min(range(len(idle)), key=lambda k: (drives[idle[k].post], idle[k].post)))
                responses.append(start - job.time + drives[unit.post])
                unit.free_at = start + drives[unit.post] + job.turnaround
                env.process(away(unit))

        for unit in self.units:
            if unit.free_at > env.now:
                env.process(away(unit))
        env.run(env.process(dispatcher()))
        return responses

    def redeploy(self, time: float, deployment: Ints) -> int:
        """Change to another deployment, and return the number of units that move.

        As few move as can, the soonest free first, over the least driving in all. An idle unit sets off
        at `time` and a busy one when it has finished. It takes no call until it is at its new post.
        """
        room = deployment.copy()
        staying: list[Unit] = []
        spare: list[Unit] = []
        for unit in sorted(self.units, key=lambda unit: -unit.free_at):
            room[unit.post] -= 1
            (staying if room[unit.post] >= 0 else spare).append(unit)
        vacancies = _posts(room.clip(0))
        if not spare and not vacancies:
            return 0
        drives = self._transfers[[unit.post for unit in spare]][:, vacancies]
        pairs = list(zip(*linear_sum_assignment(drives), strict=True))
        moved = [Unit(vacancies[to], max(time, spare[k].free_at) + float(drives[k, to])) for k, to in pairs]
        filled = {to for _, to in pairs}
        added = [Unit(post, time) for to, post in enumerate(vacancies) if to not in filled]
        self.units = staying + moved + added
        return len(moved)


def _posts(deployment: Iterable[int]) -> list[int]:
    return [station for station, units in enumerate(deployment) for _ in range(units)]
