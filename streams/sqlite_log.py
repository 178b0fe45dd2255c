"""The embedded event log."""

import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from streams.database import Database
from streams.log import BATCH, EventLog, Record, Topic

POLL_S = 0.02
_TOPIC = "(SELECT id FROM topics WHERE run = ? AND name = ?)"


class SqliteLog(EventLog):
    def __init__(self, folder: Path, run: str) -> None:
        self._database = Database(folder)
        self._run = run

    def append(self, messages: Sequence[tuple[Topic, bytes]]) -> None:
        by_topic: dict[Topic, list[bytes]] = defaultdict(list)
        for topic, message in messages:
            by_topic[topic].append(message)
        if not by_topic:
            return
        with self._database.writing() as connection:
            for topic, batch in by_topic.items():
                connection.execute("INSERT OR IGNORE INTO topics (run, name) VALUES (?, ?)", (self._run, topic))
                [(number,)] = self._database.query(f"SELECT {_TOPIC}", self._run, topic)
                rows = ((number, offset, message) for offset, message in enumerate(batch, self.end(topic)))
                connection.executemany("INSERT INTO events VALUES (?, ?, ?)", rows)

    def cursor(self, topic: Topic, start: int = 0) -> "_Cursor":
        return _Cursor(self._database, self._run, topic, start)

    def end(self, topic: Topic) -> int:
        sql = f"SELECT offset FROM events WHERE topic = {_TOPIC} ORDER BY offset DESC LIMIT 1"
        last = self._database.query(sql, self._run, topic)
        return last[0][0] + 1 if last else 0

    def close(self) -> None:
        self._database.close()


class _Cursor:
    def __init__(self, database: Database, run: str, topic: Topic, start: int) -> None:
        self._database, self._run, self._topic = database, run, topic
        self.position = start

    def poll(self, timeout_s: float) -> list[Record]:
        sql = f"SELECT offset, message FROM events WHERE topic = {_TOPIC} AND offset >= ? ORDER BY 1 LIMIT ?"
        deadline = time.monotonic() + timeout_s
        while not (rows := self._database.query(sql, self._run, self._topic, self.position, BATCH)):
            if time.monotonic() >= deadline:
                return []
            time.sleep(POLL_S)
        self.position = rows[-1][0] + 1
        return list(map(Record._make, rows))

    def close(self) -> None:
        """It holds nothing open: each poll is a query of its own."""
