"""the aggregator against a Faust agent that only decodes, and against Quix Streams."""

import json
import subprocess
import time
import uuid
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
from kafka import KafkaConsumer

from benchmarks import rivals
from benchmarks.tools import apart, generated, row, timed
from city.call_log import CallLog
from city.generator import Blueprint
from city.model import City
from services.drivers import AggregatorDriver
from services.feeder import Feeder
from streams.kafka_log import KafkaLog, topic_name
from streams.log import EventLog
from streams.sqlite_log import SqliteLog
from tests.processes import MOVEUP, eventually, kafka_broker, running

CALLS = 40_000
ROUNDS = 5


def run(scratch: Path) -> None:
    row(
        "Calls an hour",
        "Faust, decoding",
        "Faust aggregator",
        "Quix Streams",
        "Embedded",
        "Faust/decoding",
        "Faust/Quix",
        "Embedded/Quix",
    )
    for rate in (5, 14, 150):  # Virginia Beach, Austin, a very large city. Fewer calls a window is harder.
        folder = scratch / f"city{rate}"
        city, calls = generated(Blueprint(calls_per_hour=rate, days=CALLS // (24 * rate)), folder)
        rounds = []
        for number in range(ROUNDS):
            with kafka_broker(scratch / f"broker{rate}-{number}") as broker:
                rounds.append(_round(city, calls, folder, broker))
        bare, faust, quix, embedded = rates = len(calls.calls) / np.array(rounds).T
        ratios = (faust / bare, faust / quix, embedded / quix)  # Within a round, since the machine's speed drifts.
        row(
            rate,
            *(f"{np.median(values):,.0f}" for values in rates),
            *(f"{np.median(values):.2f} ({values.min():.2f}–{values.max():.2f})" for values in ratios),
        )


def _round(city: City, calls: CallLog, folder: Path, broker: str) -> list[float]:
    """Seconds for each contender, from its first output to its last, so that starting up is left out."""
    run = f"bench-{uuid.uuid4().hex[:8]}"
    with SqliteLog(folder, run) as log:
        fill(city, log, calls)
        driver = AggregatorDriver(city, log)
        embedded, _ = timed(lambda: list(iter(lambda: driver.step(0), False)))
        windows = [json.loads(record.message)["counts"] for record in log.scan("demand")]

    source, quix_sink = topic_name(run, "calls"), f"{run}.quix"
    with KafkaLog(broker, city.name, run) as log:
        fill(city, log, calls)
        bare = apart(rivals.faust_decoding, broker, source, log.end("calls"))
        with running(
            *MOVEUP, "worker", "aggregator", folder, "--broker", broker, "--run", run, stderr=subprocess.DEVNULL
        ):
            eventually(lambda: time.sleep(0.5) or log.end("demand") == len(windows))  # Asking often would slow it.
    busy = [counts for counts in windows if counts]  # Quix publishes no zeros.
    apart(rivals.quix_counting, broker, source, quix_sink, len(busy), folder / run)
    assert bare is not None
    return [
        bare,
        _span(broker, topic_name(run, "demand"), "counts", windows),
        _span(broker, quix_sink, "value", busy),
        embedded,
    ]


def fill(city: City, log: EventLog, calls: CallLog) -> None:
    feeder = Feeder(city, log, calls, None)
    while feeder.step():
        pass


def _span(broker: str, topic: str, field: str, expected: list[dict[str, int]]) -> float:
    with closing(
        KafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest", consumer_timeout_ms=20_000)
    ) as consumer:
        records = list(islice(consumer, len(expected)))
    assert [json.loads(record.value)[field] for record in records] == expected, f"{topic} has other counts"
    return float(records[-1].timestamp - records[0].timestamp) / 1000
