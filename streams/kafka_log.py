"""The event log on a Kafka broker. A city's name is the key of its events, and picks their partition."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError, TopicAlreadyExistsError
from kafka.partitioner.default import murmur2

from schemas.errors import UserError
from streams.log import BATCH, LIVE, TOPICS, EventLog, Record, Topic

CONNECT_MS = 5000
DELIVERY_MS = 60_000

# The client logs each failed attempt to connect. What fails for good is raised, and reported once.
logging.getLogger("kafka").setLevel(logging.CRITICAL)


def topic_name(run: str, topic: Topic) -> str:
    return f"moveup.{topic}" if run == LIVE else f"moveup.{run}.{topic}"


class KafkaLog(EventLog):
    def __init__(self, broker: str, city: str, run: str, *, partitions: int = 1, create: bool = True) -> None:
        """`partitions` is for topics that do not exist yet."""
        for address in broker.split(","):
            if not (match := re.fullmatch(r"[^\s/]+:(\d{1,5})", address)) or int(match[1]) > 65535:
                raise UserError(f'--broker is "{broker}". Write it as HOST:PORT, such as localhost:9092.')
        self._broker = broker
        self._key = city.encode()
        self._client = {"bootstrap_servers": broker.split(","), "bootstrap_timeout_ms": CONNECT_MS}
        self._open = ExitStack()
        names = {topic: topic_name(run, topic) for topic in TOPICS}
        with self.explained(), closing(KafkaAdminClient(**self._client)) as admin:
            missing = sorted(set(names.values()) - set(admin.list_topics()))
            if missing and not create:
                raise UserError(f'The broker at {broker} has no run "{run}". Check --run.')
            for name in missing:
                _create(admin, name, partitions)
            described = admin.describe_topics(list(names.values()))
        counts = {topic["name"]: len(topic["partitions"]) for topic in described}
        # This is where Kafka's Java client puts a key, and librdkafka with partitioner=murmur2.
        spot = murmur2(self._key) & 0x7FFFFFFF
        self.partitions = {topic: TopicPartition(name, spot % counts[name]) for topic, name in names.items()}

    def append(self, messages: Sequence[tuple[Topic, bytes]]) -> None:
        if not messages:
            return
        with self.explained():
            sent = []
            for topic, message in messages:
                name, partition = self.partitions[topic]
                sent.append(self._producer.send(name, message, self._key, partition=partition))
            self._producer.flush()
            for future in sent:
                future.get()

    def cursor(self, topic: Topic, start: int = 0) -> "_Cursor":
        with self.explained():
            cursor = _Cursor(self, self._consumer(), self.partitions[topic], start)
        self._open.callback(cursor.close)
        return cursor

    def end(self, topic: Topic) -> int:
        with self.explained():
            return int(self._asker.end_offsets([self.partitions[topic]])[self.partitions[topic]])

    def owns(self, key: bytes | None) -> bool:
        """A message without a key is offered to every city on its partition."""
        return key == self._key or not key

    def close(self) -> None:
        self._open.close()

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaError as error:
            raise UserError(
                f"The Kafka broker at {self._broker} cannot be reached or refused a request ({error}). "
                "Check that it is running, or leave out --broker to use the embedded log."
            ) from None

    @cached_property
    def _producer(self) -> KafkaProducer:
        producer = KafkaProducer(
            **self._client,
            acks="all",
            enable_idempotence=True,
            batch_size=256 * 1024,
            linger_ms=50,  # `append` flushes, so this delays nothing.
            delivery_timeout_ms=DELIVERY_MS,
            metrics_enabled=False,
        )
        self._open.callback(producer.close, timeout=1)
        return producer

    @cached_property
    def _asker(self) -> KafkaConsumer:
        return self._open.enter_context(closing(self._consumer()))

    def _consumer(self) -> KafkaConsumer:
        return KafkaConsumer(
            **self._client,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            fetch_max_wait_ms=100,
            metrics_enabled=False,
        )


class _Cursor:
    def __init__(self, log: KafkaLog, consumer: KafkaConsumer, partition: TopicPartition, start: int) -> None:
        self._log, self._consumer, self._partition = log, consumer, partition
        self.position = start
        consumer.assign([partition])
        consumer.seek(partition, start)

    def poll(self, timeout_s: float) -> list[Record]:
        with self._log.explained():
            fetched = self._consumer.poll(timeout_ms=timeout_s * 1000, max_records=BATCH)
            # Not the last record's offset: a transaction's markers take offsets too.
            self.position = self._consumer.position(self._partition)
        records = fetched.get(self._partition, ())
        return [Record(record.offset, record.value or b"") for record in records if self._log.owns(record.key)]

    def close(self) -> None:
        self._consumer.close()


def _create(admin: KafkaAdminClient, name: str, partitions: int) -> None:
    # The log is the only state, so nothing may expire. The replication factor is the broker's default.
    options = {"num_partitions": partitions, "configs": {"retention.ms": "-1"}}
    try:
        admin.create_topics({name: options}, wait_for_metadata=True)
    except TopicAlreadyExistsError:
        admin.wait_for_topics([name])
