"""`moveup plan` with default limits on a generated city of 3,200 regions and 200 stations."""

import json
import subprocess
import time
from pathlib import Path
from typing import get_args

from benchmarks.tools import generated, peak_mb, row
from city.generator import Blueprint
from schemas.settings import Model
from tests.processes import MOVEUP, running

LARGE = Blueprint(columns=64, rows=50, width_km=64, stations=200, calls_per_hour=100, days=56)
FLEET = 200


def run(scratch: Path) -> None:
    folder, printed = scratch / "large", scratch / "plan.json"
    generated(LARGE, folder)
    row("Model", "Seconds", "Peak MB", "Objective", "Bound", "Gap", "Late in the simulator")
    for model in get_args(Model):
        start, memory = time.perf_counter(), 0.0
        command = (*MOVEUP, "plan", folder, folder / "calls.csv", "--fleet", FLEET, "--model", model, "--json")
        with printed.open("w") as output, running(*command, stdout=output) as process:
            while process.poll() is None:
                memory = peak_mb(process.pid) or memory
                time.sleep(0.05)
        seconds, plan = time.perf_counter() - start, json.loads(printed.read_text())
        assert plan["units"] == FLEET
        score = json.loads(
            subprocess.check_output([*MOVEUP, "score", folder, folder / "calls.csv", "--plan", printed, "--json"])
        )
        figures = (
            f"{plan['objective']:.5g}",
            f"{plan['bound']:.5g}",
            f"{plan['gap']:.2%}",
            f"{score['late_fraction']:.1%}",
        )
        row(model, f"{seconds:.0f}", f"{memory:.0f}", *figures)
