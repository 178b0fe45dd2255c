"""A replay: a log through the aggregator, the planner and the scorer, until its last hour is scored."""

import hashlib
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import msgspec

from city.call_log import CallLog
from city.folder import digest
from city.logs import call_events
from city.model import City
from city.schedule import Schedule
from schemas.codec import encode
from schemas.hours import hour_of
from schemas.settings import Cadence, ModelSettings
from services import workers
from services.drivers import AggregatorDriver, Driver, PlannerDriver, ScorerDriver
from services.due_times import lead_hours
from services.feeder import Feeder
from services.tally import Tally, TallyDriver
from streams.address import Address

IDLE_S = 0.05
PROBE_S = 2


@dataclass(frozen=True)
class Replay:
    city: City
    calls: CallLog
    settings: ModelSettings
    cadence: Cadence
    baseline: Schedule | None = None

    def inputs(self) -> dict[str, object]:
        """All that decides the result, as JSON. A run resumes only with the same."""
        calls = hashlib.sha256(encode(self.calls.rejects.rows()))
        for call in call_events(self.calls):
            calls.update(encode(call))
        baseline = self.baseline and [(period, units.tolist()) for period, units in self.baseline.entries]
        inputs = {
            "log": calls.hexdigest(),
            "city": digest(self.city),
            "baseline": baseline,
        }
        inputs |= msgspec.structs.asdict(self.settings) | msgspec.structs.asdict(self.cadence)
        return msgspec.json.decode(encode(inputs), type=dict[str, object])

    def run(
        self,
        address: Address,
        tally: Tally,
        speed: float | None = None,
        progress: Callable[[], None] = lambda: None,
    ) -> None:
        with ExitStack() as stack:
            log = stack.enter_context(address.open())
            drivers: list[Driver] = []
            children = None
            if address.broker is None:
                drivers += [
                    AggregatorDriver(self.city, log),
                    PlannerDriver(self.city, log, self.settings, self.cadence),
                    ScorerDriver(self.city, log, self.baseline, self.settings.seed, self.settings.service),
                ]
            else:
                children = stack.enter_context(self._workers(address))
            feeder = Feeder(self.city, log, self.calls, speed)
            counter = TallyDriver(tally, log)
            probed = time.monotonic()
            while not (self._complete(tally) and counter.caught_up()):
                # A new batch goes in only when the last one is through, so the totals stay in step.
                busy = any([driver.step(0) for driver in drivers]) or feeder.step()  # noqa: C419 (all must step)
                counter.step(0 if busy else IDLE_S)
                progress()
                if children:
                    children.check()
                    if time.monotonic() > probed + PROBE_S:
                        log.end("scores")  # A consumer waits silently for a broker that is gone; this fails.
                        probed = time.monotonic()

    def _workers(self, address: Address) -> workers.Children:
        return workers.Children(
            {
                # With a fixed instance id, a resumed replay replaces its dead worker without a wait.
                "aggregator": partial(workers.aggregate, self.city, address, "replay"),
                "planner": partial(workers.plan, self.city, address, self.settings, self.cadence),
                "scorer": partial(
                    workers.score, self.city, address, self.baseline, self.settings.seed, self.settings.service
                ),
            }
        )

    def _complete(self, tally: Tally) -> bool:
        last = hour_of(self.calls.calls["time"][-1])
        answered = tally.last_answer and hour_of(tally.last_answer.next_due) - lead_hours(self.city) > last
        return bool(answered) and min(tally.last_window, tally.last_score) >= last
