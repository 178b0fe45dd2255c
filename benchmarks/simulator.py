"""the compiled kernel against the SimPy model, on Austin's test log with 30 units."""

from pathlib import Path

import numpy as np

from benchmarks.tools import austin, row, timed
from replay.kernel import Kernel
from replay.models import solve
from replay.simulator import Job, Simulator
from tests.shared_data import shared_past

CANDIDATES = 200


def run(_: Path) -> None:
    city, units = austin().city, solve(austin().having(model="stochastic")).units
    calls, kernel = shared_past(city, "calls-test.csv").real()[0], Kernel(city.travel, 10)
    jobs = list(map(Job, calls.time.tolist(), calls.region.tolist(), calls.turnaround.tolist()))
    simpy_s, expected = timed(lambda: Simulator(city.travel, city.transfers, units).run(jobs), 3)
    one_s, responses = timed(lambda: kernel.responses(units, calls), 21)
    many_s, _late = timed(lambda: kernel.late_by_day(np.tile(units, (CANDIDATES, 1)), calls), 3)
    assert responses.tolist() == expected
    row("", "Calls a second", "Ratio")
    for name, seconds in (
        ("SimPy", simpy_s),
        ("Kernel, one plan", one_s),
        (f"Kernel, {CANDIDATES} plans", many_s / CANDIDATES),
    ):
        row(name, f"{len(jobs) / seconds:,.0f}", f"{simpy_s / seconds:.0f}")
