"""The aggregator as a Faust worker.

Faust brings the consumer group, the partitions and the commits. The windows are not a Faust table,
which would expire replayed hours by the wall clock and count calls twice after a crash: whoever is
given a partition folds it again from the log.
"""

import asyncio
import gc
import hashlib
import logging
import signal
import tempfile
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import faust
from faust.types import EventT

from city.model import City
from streams.aggregator import Aggregator
from streams.kafka_log import KafkaLog, topic_name
from streams.log import BATCH

FOLD_EVERY_S = 0.1
STOP_S = 10


class _Partition:
    """The aggregators of the cities on one partition."""

    def __init__(self, cities: Sequence[tuple[City, KafkaLog]]) -> None:
        self._aggregators = [(log, Aggregator(city, log)) for city, log in cities]
        self._position = 0
        self._unacked: deque[EventT[bytes]] = deque()

    def fold(self, events: list[EventT[bytes]]) -> None:
        """Returns once the broker has the outputs."""
        for event in events:
            message = event.message
            if message.offset > self._position:
                self._catch_up(message.offset)
            if message.offset == self._position:  # Faust may repeat messages after a rebalance.
                self._position += 1
                for log, aggregator in self._aggregators:
                    if log.owns(message.key):
                        aggregator.read(message.offset, message.value or b"")
        self._unacked.extend(events)
        for log, aggregator in self._aggregators:
            log.append(aggregator.outbox.take())

    def _catch_up(self, offset: int) -> None:
        """Faust starts at the committed offset. What came before is read from the log."""
        for log, aggregator in self._aggregators:
            for record in log.scan("calls", self._position, offset):
                aggregator.read(*record)
        self._position = offset

    def ack(self) -> None:
        """Faust commits what is acked, so acks stop before the first call that is in no closed window."""
        held = [aggregator.closer.oldest_open_offset for _, aggregator in self._aggregators]
        settled = min([self._position, *(offset for offset in held if offset is not None)])
        while self._unacked and self._unacked[0].message.offset < settled:
            self._unacked.popleft().ack()


class Worker:
    """The agent only collects events, and `run` folds them in batches.

    Were the agent to fail, Faust would drop the event and go on. An error in `run` stops the worker
    with nothing acked.
    """

    def __init__(self, app: faust.App, topic: str, cities: Sequence[tuple[City, KafkaLog]]) -> None:
        self._app, self._cities = app, cities
        self._partitions: dict[int, _Partition] = {}
        self._collected: dict[int, list[EventT[bytes]]] = defaultdict(list)
        self._folding = asyncio.Lock()
        self._stopping = False
        app.agent(app.topic(topic), name="aggregate")(self._collect)
        app.on_partitions_revoked.connect(self._forget)

    async def run(self) -> None:
        await self._app.start()
        try:
            while not (self._stopping or self._app.should_stop or self._app.crashed):
                await asyncio.sleep(FOLD_EVERY_S)
                await self._fold()
            if self._app.crash_reason:
                raise self._app.crash_reason
        finally:
            await asyncio.wait([asyncio.ensure_future(self._app.stop())], timeout=STOP_S)

    def stop(self) -> None:
        self._stopping = True

    async def _collect(self, stream: Any) -> None:
        stream = stream.noack()
        async for _ in stream:
            event = stream.current_event
            batch = self._collected[event.message.partition]
            batch.append(event)
            while len(batch) >= BATCH and self._collected.get(event.message.partition) is batch and not self._stopping:
                await asyncio.sleep(FOLD_EVERY_S)

    async def _fold(self) -> None:
        """In a thread, so that a long recovery or a slow broker does not hold up Faust."""
        async with self._folding:
            for number in list(self._collected):
                if number not in self._partitions:
                    here = [(city, log) for city, log in self._cities if log.partitions["calls"].partition == number]
                    self._partitions[number] = await asyncio.to_thread(_Partition, here)
                await asyncio.to_thread(self._partitions[number].fold, self._collected.pop(number))
                self._partitions[number].ack()

    async def _forget(self, *_: object, **__: object) -> None:
        """Another worker may go on with a partition, so what is in memory cannot be trusted later."""
        async with self._folding:
            self._partitions.clear()
            self._collected.clear()


@contextmanager
def faust_app(group: str, broker: str, instance: str | None = None) -> Iterator[faust.App]:
    """Must be entered in the event loop that will run it."""
    for chatty in ("faust", "aiokafka", "mode"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    # Events that wait for their ack keep waking the garbage collector, which cost a fifth of the rate.
    gc.freeze()
    gc.set_threshold(50_000)
    with tempfile.TemporaryDirectory(prefix="moveup-faust-") as scratch:
        yield faust.App(
            group,
            broker=[f"kafka://{address}" for address in broker.split(",")],
            loop=asyncio.get_running_loop(),
            datadir=scratch,
            key_serializer="raw",
            value_serializer="raw",
            consumer_auto_offset_reset="earliest",
            consumer_group_instance_id=instance,
            broker_session_timeout=10,
            broker_heartbeat_interval=1,
            broker_rebalance_timeout=15,
            broker_request_timeout=20,
            stream_recovery_delay=0,
            stream_wait_empty=False,  # The calls of an open hour stay unacked, so waiting would never end.
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
        )


def group_id(cities: Sequence[City], run: str) -> str:
    """Workers share a group only if they serve the same cities, since each must serve any partition."""
    names = sorted(city.name for city in cities)
    served = names[0] if len(names) == 1 else hashlib.sha256(" ".join(names).encode()).hexdigest()[:12]
    return f"moveup.{run}.aggregator.{served}"


def run_aggregator(
    cities: Sequence[City], broker: str, run: str, instance: str | None = None, partitions: int = 1
) -> None:
    """Work until SIGTERM or SIGINT."""

    async def work(served: list[tuple[City, KafkaLog]]) -> None:
        with faust_app(group_id(cities, run), broker, instance) as app:
            worker = Worker(app, topic_name(run, "calls"), served)
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, worker.stop)
            await worker.run()

    with ExitStack() as logs:
        served = [
            (city, logs.enter_context(KafkaLog(broker, city.name, run, partitions=partitions))) for city in cities
        ]
        asyncio.run(work(served))
