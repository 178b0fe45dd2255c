"""The aggregator: calls in, hourly demand windows and rejects out. Both logs drive this one fold."""

import math
from collections import Counter
from itertools import chain

from msgspec.structs import asdict

from city.locator import Locator
from city.model import City
from schemas.events import Parts, Reject, Window
from schemas.hours import start_of
from streams.closer import ClosedHour, HourCloser, Refusal
from streams.delivery import Outbox, stored
from streams.log import EventLog


class Aggregator:
    """Starts from the first call on the topic, and leaves out what the log already holds."""

    def __init__(self, city: City, log: EventLog) -> None:
        self._city = city
        self.closer = HourCloser(Locator(city).region_of, city.grace)
        rejects = (reject for reject in stored(log, Reject) if reject.source == "topic")
        self.outbox = Outbox(city.name, chain(stored(log, Window), rejects))

    def read(self, offset: int, message: bytes) -> None:
        for output in self.closer.read(offset, message):
            if isinstance(output, ClosedHour):
                self.outbox.add(window(output, self._city), offset)
            else:
                self.outbox.add(reject(output), output.offset)


def window(closed: ClosedHour, city: City) -> Window:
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
        mean_parts=_mean_parts([call.parts for call, _ in closed.calls if call.parts]),
        priorities=_priorities(closed, city) if city.config.priorities else None,
    )


def _mean_parts(parts: list[Parts]) -> dict[str, float] | None:
    if not parts:
        return None
    given = {name: [value for part in parts if (value := getattr(part, name)) is not None] for name in asdict(parts[0])}
    return {name: round(math.fsum(values) / len(values), 3) for name, values in given.items() if values}


def _priorities(closed: ClosedHour, city: City) -> dict[str, int]:
    ranks = sorted(city.priority_of(call.priority) for call, _ in closed.calls)
    return dict(Counter(city.priority_names[rank] for rank in ranks))


def reject(refusal: Refusal) -> Reject:
    return Reject(id=f"reject/topic/{refusal.offset}", source="topic", reason=refusal.reason, call=refusal.call)
