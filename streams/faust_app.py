"""The aggregator as a Faust worker.

Faust brings the consumer group, the partitions and the commits. The windows are not a Faust table,
which would expire replayed hours by the wall clock and count calls twice after a crash: whoever is
given a partition folds it again from the log.
"""

import asyncio
import hashlib
import logging
import signal
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import faust
from faust.types import EventT

from city.model import City
from streams.aggregator import Aggregator
from streams.kafka_log import KafkaLog, topic_name
from streams.log import BATCH

FLUSH_S = 0.05
STOP_S = 10


@dataclass
class _Partition:
    aggregators: list[tuple[KafkaLog, Aggregator]]
    position: int = 0
    unacked: deque[EventT[bytes]] = field(default_factory=deque)

    def catch_up(self, offset: int) -> None:
        for log, aggregator in self.aggregators:
            for record in log.scan("calls", self.position, offset):
                aggregator.read(*record)
        self.position = offset

    @property
    def settled(self) -> int:
        """The offset of the first call that is in no closed window."""
        held = [aggregator.closer.oldest_open_offset for _, aggregator in self.aggregators]
        return min([self.position, *(offset for offset in held if offset is not None)])


class Worker:
    def __init__(self, app: faust.App, topic: str, cities: Sequence[tuple[City, KafkaLog]]) -> None:
        self._app = app
        self._cities = cities
        self._partitions: dict[int, _Partition] = {}
        self._publishing = asyncio.Lock()
        self._stopping = asyncio.Event()
        self._error: Exception | None = None
        app.agent(app.topic(topic), name="aggregate")(self._aggregate)
        app.on_partitions_revoked.connect(self._forget)

    async def run(self) -> None:
        """Until `stop`, or an error, which is raised."""
        await self._app.start()
        try:
            while not self._stopping.is_set() and not self._app.should_stop and not self._app.crashed:
                await asyncio.sleep(FLUSH_S)
                await self._publish()
            if error := self._error or self._app.crash_reason:
                raise error
        finally:
            await asyncio.wait([asyncio.ensure_future(self._app.stop())], timeout=STOP_S)

    def stop(self) -> None:
        self._stopping.set()

    async def _aggregate(self, stream: Any) -> None:
        self._stream = stream = stream.noack()
        try:
            async for message in stream:
                event = stream.current_event
                offset, key = event.message.offset, event.message.key
                partition = self._partitions.get(event.message.partition)
                if partition is None or offset > partition.position:
                    partition = await self._recover(event.message.partition, offset)
                partition.unacked.append(event)
                if offset < partition.position:
                    continue  # Faust may repeat messages after a rebalance.
                partition.position = offset + 1
                for log, aggregator in partition.aggregators:
                    if log.owns(key):
                        aggregator.read(offset, message or b"")
                        if len(aggregator.outbox) > BATCH:
                            await self._publish()
        except Exception as error:
            # Faust would drop the event, restart the agent and go on.
            self._error = error
            self.stop()

    async def _recover(self, number: int, offset: int) -> _Partition:
        def recover() -> _Partition:
            here = [(city, log) for city, log in self._cities if log.partitions["calls"].partition == number]
            partition = self._partitions.get(number) or _Partition([(log, Aggregator(city, log)) for city, log in here])
            partition.catch_up(offset)
            return partition

        async with self._publishing:
            self._partitions[number] = await asyncio.to_thread(recover)
            return self._partitions[number]

    async def _publish(self) -> None:
        """Outputs first, and acks only once the broker has them: Faust commits what is acked."""
        async with self._publishing:
            for partition in list(self._partitions.values()):
                if self._error:
                    return
                settled = partition.settled
                for log, messages in [(log, aggregator.outbox.take()) for log, aggregator in partition.aggregators]:
                    if messages:
                        await asyncio.to_thread(log.append, messages)
                while partition.unacked and partition.unacked[0].message.offset < settled:
                    partition.unacked.popleft().ack()

    async def _forget(self, *_: object, **__: object) -> None:
        """Another worker may go on with a partition, so what is in memory cannot be trusted later."""
        self._partitions.clear()


@contextmanager
def faust_app(group: str, broker: str, instance: str | None = None) -> Iterator[faust.App]:
    """Must be entered in the event loop that will run it."""
    for chatty in ("faust", "aiokafka", "mode"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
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
