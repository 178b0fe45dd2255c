"""The event log, as every service sees it: one city's topics in one run."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Protocol, Self, get_args

from schemas.errors import UserError

Topic = Literal["calls", "units", "demand", "plans", "scores", "rejects"]
TOPICS: tuple[Topic, ...] = get_args(Topic)
LIVE = "live"
BATCH = 2000
PATIENCE_S = 0.2


class Record(NamedTuple):
    offset: int
    message: bytes


class Cursor(Protocol):
    position: int
    """The offset after the last record that has been passed."""

    def poll(self, timeout_s: float) -> list[Record]:
        """The next records, at most `BATCH`; none if none came in time."""

    def close(self) -> None: ...


class EventLog(ABC):
    """Topics are ordered and append-only. Offsets start at 0 and rise, not always by one."""

    @abstractmethod
    def append(self, messages: Sequence[tuple[Topic, bytes]]) -> None:
        """Return once the messages are durable. After a crash, each topic holds a prefix of its share."""

    @abstractmethod
    def cursor(self, topic: Topic, start: int = 0) -> Cursor: ...

    @abstractmethod
    def end(self, topic: Topic) -> int:
        """An offset beyond every record that the topic now holds."""

    @abstractmethod
    def close(self) -> None: ...

    def scan(self, topic: Topic, start: int = 0, stop: int | None = None) -> Iterator[Record]:
        """The records from `start` up to `stop`, or up to the topic's end as it is now."""
        return self._scan(topic, start, self.end(topic) if stop is None else stop)

    def _scan(self, topic: Topic, start: int, stop: int) -> Iterator[Record]:
        if start >= stop:
            return
        cursor = self.cursor(topic, start)
        try:
            while cursor.position < stop:
                yield from (record for record in cursor.poll(PATIENCE_S) if record.offset < stop)
        finally:
            cursor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def check_run_name(run: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", run):
        raise UserError(f'"{run}" cannot name a run. Use up to 64 letters, digits, - and _.')
    return run
