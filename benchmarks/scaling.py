"""time and memory of a replay with ten times the calls."""

import subprocess
from dataclasses import replace
from pathlib import Path

from benchmarks.tools import fill, generated, peak_mb, row, timed
from city.generator import Blueprint
from schemas.hours import WEEK_HOURS
from schemas.settings import Cadence, ModelSettings
from services.replaying import Replay
from services.tally import Tally
from streams.address import Address
from tests.processes import MOVEUP, eventually, running

BASE = Blueprint(days=182)
CASES = {
    "warm-up": (replace(BASE, days=14), 14),
    "26 weeks": (BASE, 14),
    "260 weeks": (replace(BASE, days=10 * BASE.days), 14),
    "26 weeks, 10 x the calls and units": (replace(BASE, calls_per_hour=10 * BASE.calls_per_hour), 140),
}


def run(scratch: Path) -> None:
    row("Log", "Calls", "Seconds", "Ratio", "Aggregator, MB", "Planner, MB", "Scorer, MB")
    base = 0.0
    for number, (name, (blueprint, fleet)) in enumerate(CASES.items()):
        calls, seconds, memory = _measure(blueprint, fleet, scratch / f"city{number}")
        if number:
            base = base or seconds
            row(name, f"{calls:,}", f"{seconds:.1f}", f"{seconds / base:.1f}", *(f"{mb:.0f}" for mb in memory))


def _measure(blueprint: Blueprint, fleet: int, folder: Path) -> tuple[int, float, list[float]]:
    city, calls = generated(blueprint, folder)
    replay = Replay(city, calls, ModelSettings(model="stochastic", fleet=fleet), Cadence(history_hours=2 * WEEK_HOURS))
    tally = Tally(city)
    seconds, _ = timed(lambda: replay.run(Address(folder, city.name, "timed"), tally))

    # Each service again as a process of its own, with the whole log waiting for it.
    memory = []
    with Address(folder, city.name).open() as log:
        fill(city, log, calls)
        for service, topic, outputs, options in (
            ("aggregator", "demand", tally.windows, ()),
            ("planner", "plans", tally.answers.total(), ("--model", "stochastic", "--fleet", fleet, "--history", "2w")),
            ("scorer", "scores", tally.windows, ()),
        ):
            with running(*MOVEUP, "worker", service, folder, *options, stderr=subprocess.DEVNULL) as process:
                eventually(lambda topic=topic, outputs=outputs: log.end(topic) == outputs, 600)
                memory.append(peak_mb(process.pid))
    return len(calls.calls), seconds, memory
