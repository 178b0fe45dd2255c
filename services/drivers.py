"""Thin drivers that run each fold over an event log, embedded or Kafka."""

from typing import Protocol

from city.model import City
from city.schedule import Schedule
from schemas.events import Plan, Score, Window
from schemas.settings import Cadence, ModelSettings, Service
from services.planner import Planner
from services.scorer import Scorer
from streams.aggregator import Aggregator
from streams.delivery import Inbox, Outbox, stored
from streams.log import EventLog


class Driver(Protocol):
    def step(self, timeout_s: float) -> bool:
        """Fold one batch of input and publish what comes of it. False if no input came in time."""


class AggregatorDriver:
    def __init__(self, city: City, log: EventLog) -> None:
        self._log = log
        self._aggregator = Aggregator(city, log)
        self._calls = log.cursor("calls")

    def step(self, timeout_s: float) -> bool:
        records = self._calls.poll(timeout_s)
        for offset, message in records:
            self._aggregator.read(offset, message)
        self._log.append(self._aggregator.outbox.take())
        return bool(records)


class PlannerDriver:
    def __init__(self, city: City, log: EventLog, settings: ModelSettings, cadence: Cadence) -> None:
        self._log = log
        self._planner = Planner(city, settings, cadence, stored(log, Plan))
        self._outbox = Outbox(city.name, stored(log, Plan))
        self._windows = Inbox(log, Window)

    def step(self, timeout_s: float) -> bool:
        windows = self._windows.poll(timeout_s)
        for offset, window in windows:
            for plan in self._planner.apply(window):
                self._outbox.add(plan, offset)
                self._log.append(self._outbox.take())
        return bool(windows)


class ScorerDriver:
    def __init__(self, city: City, log: EventLog, baseline: Schedule | None, seed: int, service: Service) -> None:
        self._log = log
        self._scorer = Scorer(city, baseline, seed, service)
        self._outbox = Outbox(city.name, stored(log, Score))
        self._calls = log.cursor("calls")
        self._plans = Inbox(log, Plan)

    def step(self, timeout_s: float) -> bool:
        # Reading only the input that is needed keeps the backlog in the log, not in memory.
        if self._scorer.needs_plan:
            read = len(plans := self._plans.poll(timeout_s))
            for _, plan in plans:
                self._scorer.read_plan(plan)
        else:
            read = len(records := self._calls.poll(timeout_s))
            for offset, message in records:
                self._scorer.read_call(offset, message)
        for offset, score in self._scorer.scores():
            self._outbox.add(score, offset)
        self._log.append(self._outbox.take())
        return read > 0
