"""The scorer: calls and plans in, each hour's score out."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from city.locator import Locator
from city.model import City
from city.schedule import Schedule
from planning.shortfall import shortfall
from replay.scoring import p90
from replay.simulator import Job, Simulator
from replay.turnaround import turnaround_minutes
from schemas.arrays import Ints
from schemas.events import Outcome, Plan, Score
from schemas.hours import hour_of, start_of
from streams.closer import HORIZON_HOURS, ClosedHour, HourCloser


class Scorer:
    """An hour is scored once it has closed and the planner has answered for it.

    Neither input is ever skipped or guessed at, so the scores do not depend on which arrives first.
    """

    def __init__(self, city: City, baseline: Schedule | None = None, seed: int = 0) -> None:
        """Without a `baseline`, the first plan is the baseline."""
        self._city, self._baseline, self._seed = city, baseline, seed
        self._closer = HourCloser(Locator(city).region_of, city.grace)
        self._closed: deque[tuple[int, ClosedHour]] = deque()
        self._plans: deque[Plan] = deque()
        self._plan: Plan | None = None
        self._schedule: Schedule | None = None
        self._fleets = _Fleet(city), _Fleet(city)
        self._recent: dict[int, Score] = {}
        self._clock = -1

    @property
    def needs_plan(self) -> bool:
        """After `scores`: whether a closed hour is waiting for the planner."""
        return bool(self._closed)

    def read_call(self, offset: int, message: bytes) -> None:
        self._closed.extend(
            (offset, hour) for hour in self._closer.read(offset, message) if isinstance(hour, ClosedHour)
        )

    def read_plan(self, plan: Plan) -> None:
        self._plans.append(plan)

    def scores(self) -> Iterator[tuple[int, Score]]:
        """Those that can now be given, each with the offset of the call or tick that closed its hour."""
        while self._closed:
            offset, closed = self._closed[0]
            if self._plan is None or hour_of(self._plan.next_due) <= closed.hour:
                if not self._plans:
                    return
                self._plan = self._plans.popleft()
                self._schedule = Schedule.of(self._plan, self._city)
                self._baseline = self._baseline or self._schedule
                continue
            self._closed.popleft()
            self._recent[closed.hour] = score = self._score(closed)
            self._clock = max(self._clock, closed.hour)
            while (oldest := next(iter(self._recent))) < self._clock - HORIZON_HOURS - 1:
                del self._recent[oldest]
            yield offset, score

    def _score(self, closed: ClosedHour) -> Score:
        start, calls = start_of(closed.hour), len(closed.calls)
        name = f"score/{start.isoformat()[:13]}Z/{closed.revision}"
        if earlier := self._recent.get(closed.hour):
            # The simulator has moved on, so a call that came late is counted but cannot be run.
            unscored = earlier.unscored + calls - earlier.calls
            return replace(earlier, id=name, revision=closed.revision, calls=calls, unscored=unscored)
        score = Score(
            id=name,
            start=start,
            revision=closed.revision,
            calls=calls,
            unscored=calls,
            plan=None,
            planner=None,
            baseline=None,
        )
        if not (self._plan and self._schedule and self._baseline) or closed.hour < self._clock:
            return score

        city = self._city
        jobs = [
            Job(
                call.time.timestamp() / 60,
                city.regions.index[region],
                turnaround_minutes(call.id, call.turnaround_minutes, city.config.turnaround, self._seed),
            )
            for call, region in sorted(closed.calls, key=lambda located: located[0].time)
        ]
        # Units have all of a gap to reach their posts.
        change_at = 60 * (closed.hour if closed.gap_since is None else closed.gap_since)
        wall = start.astimezone(city.zone)
        planner, baseline = (
            fleet.serve(change_at, schedule.units_at(wall), jobs)
            for fleet, schedule in zip(self._fleets, (self._schedule, self._baseline), strict=True)
        )
        return replace(score, unscored=0, plan=self._plan.id, planner=planner, baseline=baseline)


class _Fleet:
    def __init__(self, city: City) -> None:
        self._city = city
        self._simulator = Simulator(city.travel, city.transfers, np.zeros(len(city.stations), np.int64))

    def serve(self, change_at: float, units: Ints, jobs: list[Job]) -> Outcome:
        moves = self._simulator.redeploy(change_at, units)
        responses = np.array(self._simulator.run(jobs))
        demand = np.bincount([job.region for job in jobs], minlength=len(self._city.regions)) if jobs else None
        return Outcome(
            late=int((responses > self._city.config.threshold_minutes).sum()),
            shortfall=0 if demand is None else shortfall(self._city.reach, units, demand),
            moves=moves,
            mean_response_minutes=round(float(responses.mean()), 3) if jobs else None,
            p90_response_minutes=round(p90(responses), 3) if jobs else None,
            response_minutes=tuple(responses.round(3).tolist()),
        )
