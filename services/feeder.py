"""Feeding a log file to the calls topic."""

import time
from collections.abc import Iterator

from city.call_log import CallLog
from city.logs import call_events
from city.model import City
from schemas.codec import encode
from schemas.events import Call, Reject, Tick
from schemas.hours import HOUR_S, hour_of, start_of
from streams.delivery import Outbox, stored
from streams.log import BATCH, EventLog, Topic

LONGEST_PAUSE_S = 6 * HOUR_S
"""Of event time. A paced replay does not sit through a gap."""


class Feeder:
    """Goes on after whatever part of the log an earlier attempt has already written."""

    def __init__(self, city: City, log: EventLog, calls: CallLog, speed: float | None) -> None:
        """`speed` is seconds of the log for each second of the clock; None is as fast as possible."""
        self._log, self._speed = log, speed
        self._events = _events(city, calls)
        self._next = next(self._events, None)
        for record in log.scan("calls"):
            if self._next is not None and record.message == encode(self._next):
                self._next = next(self._events, None)
        self._send_at: float | None = None

        outbox = Outbox(city.name, (reject for reject in stored(log, Reject) if reject.source == "file"))
        for file, line, reason in calls.rejects.iter_rows():
            outbox.add(Reject(id=f"reject/{file}/{line}", source="file", reason=reason, file=file, line=line), None)
            if len(outbox) == BATCH:
                log.append(outbox.take())
        log.append(outbox.take())

    def step(self) -> bool:
        """Send the next batch, or as much of it as is due. False if there was nothing to send."""
        now = time.monotonic()
        self._send_at = now if self._send_at is None else self._send_at
        batch: list[tuple[Topic, bytes]] = []
        while (event := self._next) is not None and len(batch) < BATCH and self._send_at <= now:
            batch.append(("calls", encode(event)))
            self._next = next(self._events, None)
            if self._speed and self._next:
                self._send_at += min((self._next.time - event.time).total_seconds(), LONGEST_PAUSE_S) / self._speed
        self._log.append(batch)
        return bool(batch)


def _events(city: City, calls: CallLog) -> Iterator[Call | Tick]:
    yield from call_events(calls)
    yield Tick(time=start_of(hour_of(calls.calls["time"][-1]) + 1) + city.grace)  # Closes the last hour.
