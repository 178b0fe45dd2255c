"""late calls on later calls than those planned from, in Austin (by the referee) and Virginia Beach."""

from collections.abc import Callable
from datetime import date
from functools import cache
from pathlib import Path

from benchmarks.tools import austin, row
from replay.kernel import Kernel
from replay.models import solve
from replay.task import Task
from schemas.arrays import Ints
from schemas.settings import ModelSettings
from tests.shared_data import referee, shared_city, shared_past

MODELS = ("refined", "cvar", "stochastic", "robust", "mexclp", "malp", "mclp")
VIRGINIA_BEACH_TEST_FROM = date(2017, 10, 1)


def run(_: Path) -> None:
    city = austin().city

    def by_referee(units: Ints) -> float:
        return float(referee(city, "calls-test.csv", city.deployment(units))["late_fraction"])

    # The programs plan from the busy hours, as in their paper. The searches run the simulator on all hours.
    late = _table("Austin", austin("0-24"), austin(), (30, 40), by_referee)
    mexclp = by_referee(solve(austin().having(model="mexclp", busy_fraction=0.654, fleet=40)).units)
    fewest = next(fleet for fleet in range(30, 41) if late("refined", fleet) <= mexclp)
    print(f"\nMEXCLP (q = 0.654) with 40 units: {mexclp:.2%}. Refined with {fewest}: {late('refined', fewest):.2%}.\n")

    beach = shared_city("virginia-beach")
    past = shared_past(beach, "calls.csv")
    earlier = past.day < VIRGINIA_BEACH_TEST_FROM.toordinal()
    calls, kernel = past.only(~earlier).real()[0], Kernel(beach.travel, 10)
    always, daytime = (
        Task(beach, past.only(hours), ModelSettings(fleet=14))
        for hours in (earlier, earlier & (past.clock >= 8) & (past.clock < 20))
    )
    _table(
        "Virginia Beach",
        always,
        daytime,
        (12, 14, 16),
        lambda units: float((kernel.responses(units, calls) > 10).mean()),
    )


def _table(
    name: str, always: Task, daytime: Task, fleets: tuple[int, ...], score: Callable[[Ints], float]
) -> Callable[[str, int], float]:
    @cache
    def late(model: str, fleet: int) -> float:
        return score(
            solve((always if model in ("refined", "cvar") else daytime).having(model=model, fleet=fleet)).units
        )

    row(name, *MODELS)
    for fleet in fleets:
        row(f"{fleet} units", *(f"{late(model, fleet):.2%}" for model in MODELS))
    return late
