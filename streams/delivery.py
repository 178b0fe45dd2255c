"""At-least-once delivery made into once, in effect.

A service numbers its outputs on each topic. Being a deterministic fold, it makes the same outputs
with the same numbers after a restart, so it can leave out those that the log has. Readers skip a
number that they have seen, which covers retries and a replaced worker that wakes up again.
"""

import logging
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from msgspec.structs import replace

from schemas.codec import BadEvent, Decoder, encode
from schemas.errors import UserError
from schemas.events import Output, Plan, Reject, Score, Window
from streams.log import EventLog, Record, Topic

T = TypeVar("T", bound=Output)

TOPIC_OF: dict[type[Output], Topic] = {Window: "demand", Plan: "plans", Score: "scores", Reject: "rejects"}


class Inbox(Generic[T]):
    """Follows a topic from its start, and hands over each output once, with its offset."""

    def __init__(self, log: EventLog, kind: type[T]) -> None:
        self.topic = TOPIC_OF[kind]
        self._cursor = log.cursor(self.topic)
        self._sieve = Sieve(kind)

    @property
    def position(self) -> int:
        return self._cursor.position

    def poll(self, timeout_s: float) -> list[tuple[int, T]]:
        return list(self._sieve.sift(self._cursor.poll(timeout_s)))


class Sieve(Generic[T]):
    def __init__(self, kind: type[T]) -> None:
        self._topic = TOPIC_OF[kind]
        self._decode = Decoder(kind).decode
        self._seen: dict[str | None, int] = {}

    def sift(self, records: Iterable[Record]) -> Iterator[tuple[int, T]]:
        for offset, message in records:
            try:
                output = self._decode(message)
            except BadEvent as error:
                logging.getLogger(__name__).warning("Skipped offset %d of %s: %s", offset, self._topic, error)
                continue
            writer = output.source if isinstance(output, Reject) else None  # That topic has two.
            if output.sequence > self._seen.get(writer, -1):
                self._seen[writer] = output.sequence
                yield offset, output


def stored(log: EventLog, kind: type[T]) -> Iterator[T]:
    """The outputs that the log holds now, each once."""
    return (output for _, output in Sieve(kind).sift(log.scan(TOPIC_OF[kind])))


class Outbox:
    """Numbers a service's outputs, and holds those that the log lacks until they are taken."""

    def __init__(self, city: str, published: Iterable[Output]) -> None:
        """`published` is what this service has already written."""
        self._city = city
        self._last = {type(output): output for output in published}
        self._made = dict.fromkeys(TOPIC_OF, 0)
        self._waiting: list[tuple[Topic, bytes]] = []

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, output: Output, offset: int | None) -> None:
        """`offset` is that of the input that caused it."""
        kind = type(output)
        sequence = self._made[kind]
        self._made[kind] = sequence + 1
        last = self._last.get(kind)
        if last is None or sequence > last.sequence:
            stamped = replace(output, city=self._city, sequence=sequence, offset=offset)
            self._waiting.append((TOPIC_OF[kind], encode(stamped)))
        elif sequence == last.sequence and output.id != last.id:
            raise UserError(
                f"The {TOPIC_OF[kind]} topic ends with {last.id}, but the calls now lead to {output.id}: the "
                "city's regions or settings have changed since. Change them back, or use another --run."
            )

    def take(self) -> list[tuple[Topic, bytes]]:
        taken, self._waiting = self._waiting, []
        return taken
