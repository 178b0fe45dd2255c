"""Running totals of a run, folded from its topics. The closing summary and the metrics both read them."""

import threading
from collections import Counter
from dataclasses import dataclass, field

from city.model import City
from schemas.events import Gap, Outcome, Output, Plan, Reject, Score, Window
from schemas.hours import hour_of, local
from streams.delivery import Inbox
from streams.log import EventLog

MAX_REASONS = 100


@dataclass
class Totals:
    """Of the planner's plans, or of the baseline."""

    calls: int = 0
    late: int = 0
    lost: int = 0
    shortfall: int = 0
    moves: int = 0
    minutes: float = 0.0
    by_second: Counter[int] = field(default_factory=Counter)
    """Responses, rounded up to whole seconds."""

    def add(self, outcome: Outcome) -> None:
        self.calls += len(outcome.response_minutes) + outcome.lost
        self.lost += outcome.lost
        self.late += outcome.late
        self.shortfall += outcome.shortfall
        self.moves += outcome.moves
        self.minutes += sum(outcome.response_minutes)
        self.by_second.update(-(-round(minutes * 60_000) // 1000) for minutes in outcome.response_minutes)

    @property
    def served(self) -> int:
        return self.calls - self.lost

    def mean_minutes(self) -> float | None:
        return self.minutes / self.served if self.served else None

    def p90_minutes(self) -> float | None:
        served = 0
        for seconds in sorted(self.by_second):
            served += self.by_second[seconds]
            if 10 * served >= 9 * self.served:
                return round(seconds / 60, 3)
        return None


class Tally:
    def __init__(self, city: City) -> None:
        self.city = city
        self.lock = threading.Lock()
        """Held while totals change, for readers in other threads."""
        self.calls = self.windows = self.scored_hours = self.unscored = self.rejected = 0
        self.reasons: Counter[str] = Counter()
        self.gaps: list[Gap] = []
        self.answers: Counter[str] = Counter()
        self.plans = 0
        self.fleets: set[int] = set()
        """The numbers of units that plans have placed."""
        self.first_plan: Plan | None = None
        self.last_answer: Plan | None = None
        self.last_window = self.last_score = -1
        self.planner, self.baseline = Totals(), Totals()

    def apply(self, event: Output) -> None:
        # Each revision after the first is caused by exactly one late call.
        match event:
            case Window(revision=0):
                self.calls += sum(event.counts.values())
                self.windows += 1
                self.last_window = max(self.last_window, hour_of(event.start))
            case Window():
                self.calls += 1
            case Score(revision=0):
                self.scored_hours += 1
                self.unscored += event.unscored
                self.last_score = max(self.last_score, hour_of(event.start))
                if event.planner and event.baseline:
                    self.planner.add(event.planner)
                    self.baseline.add(event.baseline)
            case Score():
                self.unscored += 1
            case Plan():
                self.answers[event.status] += 1
                self.last_answer = event
                if event.periods:
                    self.plans += 1
                    self.fleets.update(sum(period.deployment.values()) for period in event.periods)
                    self.first_plan = self.first_plan or event
            case Reject():
                self.rejected += 1
                known = event.reason in self.reasons or len(self.reasons) < MAX_REASONS
                self.reasons[event.reason if known else "other reasons"] += 1
        if isinstance(event, Window) and event.gap_since is not None:
            gap = Gap(start=local(event.gap_since, self.city.zone), end=local(event.start, self.city.zone))
            if gap not in self.gaps:
                self.gaps.append(gap)


class TallyDriver:
    def __init__(self, tally: Tally, log: EventLog) -> None:
        self._tally, self._log = tally, log
        kinds: tuple[type[Output], ...] = (Reject, Window, Plan, Score)
        self._inboxes = [Inbox(log, kind) for kind in kinds]

    def step(self, timeout_s: float) -> bool:
        events = [event for inbox in self._inboxes for _, event in inbox.poll(timeout_s / len(self._inboxes))]
        with self._tally.lock:
            for event in events:
                self._tally.apply(event)
        return bool(events)

    def caught_up(self) -> bool:
        return all(inbox.position >= self._log.end(inbox.topic) for inbox in self._inboxes)
