"""The aggregator: calls in, hourly demand windows and rejects out. Both logs drive this one fold."""

import math
from itertools import chain

from city.locator import Locator
from city.model import City
from schemas.events import Reject, Window
from schemas.hours import start_of
from streams.closer import ClosedHour, HourCloser, Refusal
from streams.delivery import Outbox, stored
from streams.log import EventLog


class Aggregator:
    """Starts from the first call on the topic, and leaves out what the log already holds."""

    def __init__(self, city: City, log: EventLog) -> None:
        self.closer = HourCloser(Locator(city).region_of, city.grace)
        rejects = (reject for reject in stored(log, Reject) if reject.source == "topic")
        self.outbox = Outbox(city.name, chain(stored(log, Window), rejects))

    def read(self, offset: int, message: bytes) -> None:
        for output in self.closer.read(offset, message):
            if isinstance(output, ClosedHour):
                self.outbox.add(window(output), offset)
            else:
                self.outbox.add(reject(output), output.offset)


def window(closed: ClosedHour) -> Window:
    counts: dict[str, int] = {}
    for region in sorted([region for _, region in closed.calls]):
        counts[region] = counts.get(region, 0) + 1
    start = start_of(closed.hour)
    logged = [call.turnaround_minutes for call, _ in closed.calls if call.turnaround_minutes is not None]
    return Window(
        id=f"window/{start.isoformat()[:13]}Z/{closed.revision}",
        start=start,
        revision=closed.revision,
        counts=counts,
        gap_since=None if closed.gap_since is None else start_of(closed.gap_since),
        mean_turnaround_minutes=round(math.fsum(logged) / len(logged), 3) if logged else None,
    )


def reject(refusal: Refusal) -> Reject:
    return Reject(id=f"reject/topic/{refusal.offset}", source="topic", reason=refusal.reason, call=refusal.call)
