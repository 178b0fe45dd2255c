"""Solving one period of the week, and deciding whether the result is worth a change."""

from dataclasses import asdict

from msgspec.structs import replace

from city.model import City
from replay.models import solve
from replay.past import Past
from replay.task import Task
from schemas.events import Deployment, PeriodPlan
from schemas.periods import Period
from schemas.settings import ModelSettings
from services import warm_start


def plan_period(
    city: City,
    period: Period,
    past: Past,
    settings: ModelSettings,
    before: PeriodPlan | None,
    min_gain: float | None,
) -> PeriodPlan:
    """`before` is the period's plan in force."""
    if before is not None and not set(before.deployment) <= set(city.stations.ids):
        before = None  # A station has been taken out of the city since.
    current = None if before is None else city.units(before.deployment)
    memory = warm_start.unpack(before.warm_start if before else None, len(city.stations), len(city.regions))
    task = Task(city, past, settings, current, memory)
    solution = solve(task)
    deployment = city.deployment(solution.units)
    plan = PeriodPlan(
        name=period.name,
        days=period.days,
        hours=period.hours,
        deployment=deployment,
        changes=changes(before.deployment if before else {}, deployment),
        status=solution.status,
        objective=float(solution.objective),
        bound=float(solution.bound),
        history_hours=len(past.day),
        pedigree=solution.pedigree,
        warm_start=warm_start.pack(solution.memory),
    )
    # A plan in force that breaks today's limits has to go, whatever the gain.
    if before is None or current is None or not plan.changes or not task.problem.limits.allows(current):
        return plan
    gain = task.judge(past, 4, fitting=False).gain(current, solution.units)
    plan = replace(plan, pedigree={**plan.pedigree, "gain": asdict(gain)})
    # Where cost is part of the objective, a change that saves money may rightly add late calls.
    if min_gain is None or settings.cost_weight or gain.mean > min_gain * gain.error + 1e-9:
        return plan
    note = f"the new solve would save {gain.mean:.2f} ± {gain.error:.2f} late calls a day, too little to move for"
    return replace(plan, deployment=before.deployment, changes={}, status="kept", objective=None, bound=None, note=note)


def changes(before: Deployment, after: Deployment) -> dict[str, int]:
    differences = {station: after.get(station, 0) - before.get(station, 0) for station in sorted({*before, *after})}
    return {station: units for station, units in differences.items() if units}
