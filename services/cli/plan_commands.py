"""`plan` and `score`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from schemas.settings import ModelSettings
from services.cli import output
from services.cli.model_options import Fleet, ModelChoices, ModelName
from services.cli.options import Current, Folder, Hours, Json, Logs, Reading, Seed, Service

if TYPE_CHECKING:
    from planning.problem import Solution

LOSSES = {"threshold": "shortfall", "seconds": "seconds of driving", "decay": "lost coverage"}
OBJECTIVES = {
    "stochastic": "Mean {} an hour",
    "robust": "Worst {} in an hour",
    "mexclp": "Expected calls covered an hour",
    "malp": "Calls reliably covered an hour",
    "mclp": "Calls covered an hour",
    "lscp": "Units that cover every region in reach",
    "cvar": "Simulated late calls a day, weighted towards the worst days",
    "refined": "Simulated late calls a day",
}


def plan(
    *,
    folder: Folder,
    logs: Logs,
    fleet: Fleet,
    model: ModelName = "refined",
    choices: ModelChoices,
    period: Hours,
    current: Current = None,
    service: Service = "turnaround",
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Solve one deployment from call logs."""
    from replay.models import solve
    from services.cli.inputs import Inputs
    from services.period_plans import changes

    settings = choices.settings([model], fleet)
    inputs = Inputs.load(folder, logs, reading)
    city, task = inputs.city, inputs.task(inputs.past(period, settings.seed), settings, current)
    with output.progress("Solving", None):
        solution = solve(task)
    deployment, hours = city.deployment(solution.units), len(task.past.day)
    changed = None if task.current is None else changes(city.deployment(task.current), deployment)
    if as_json:
        return output.print_json(
            {
                "deployment": deployment,
                "objective": solution.objective,
                "bound": solution.bound,
                "status": solution.status,
                "gap": solution.gap,
                "units": int(solution.units.sum()),
                "cost": float(task.problem.limits.cost @ solution.units),
                "changes": changed,
                "pedigree": solution.pedigree,
                "settings": settings,
                "period": period,
                "hours": hours,
                "calls": len(task.past.row),
                **inputs.facts(),
            }
        )
    source = f"{output.count(hours, 'hour')} ({period.days}, {period.hours})"
    output.say(
        inputs.headline(),
        f"The {model} plan for {output.count(int(solution.units.sum()), 'unit')}, from {source}:",
        "",
    )
    names = dict(zip(city.stations.ids, city.stations.names or (), strict=False))
    rows = [
        [
            station if names.get(station, station) == station else f"{station} {names[station]}",
            deployment.get(station, 0),
        ]
        + ([] if changed is None else [f"{changed[station]:+}" if station in changed else ""])
        for station in city.stations.ids
        if station in deployment or station in (changed or ())
    ]
    output.table(["Station", "Units"] + ["Change"] * (changed is not None), rows)
    return output.say("", *_verdict(settings, solution), *inputs.caveats())


def _verdict(settings: ModelSettings, solution: "Solution") -> list[str]:
    measure = OBJECTIVES["cvar" if settings.model == "refined" and settings.beta not in (None, 1) else settings.model]
    cost = ", plus weighted cost" if settings.cost_weight else ""
    line = f"{measure.format(LOSSES[settings.coverage])}{cost}: {solution.objective:.6g}"
    if isinstance(simulated := solution.pedigree.get("simulated"), dict):
        line += f" ({simulated['late_fraction']:.1%} of calls, on the days that it was fitted to)."
    elif solution.status == "optimal":
        line += ", proven optimal."
    else:
        line += f". No plan can beat {solution.bound:.6g}; a higher --effort narrows the gap."
    lines = [line]
    if settings.model == "malp" and not solution.objective:
        lines.append("No region can have enough units in reach. Lower --reliability or --busy-fraction, or add units.")
    for name in {"alpha", "busy_fraction"} & solution.pedigree.keys():
        how = "Cross-validation chose" if solution.pedigree["cross_validation"] else "Too few days to choose, so with"
        lines.append(f"{how} --{name.replace('_', '-')} {solution.pedigree[name]}.")
    return lines


def score(
    *,
    folder: Folder,
    logs: Logs,
    plan: Annotated[Path, Option(help="What `plan --json` printed, or a table station,units.", show_default=False)],
    service: Service = "turnaround",
    policy: Annotated[Literal["static"], Option(help="How idle units are moved.")] = "static",
    seed: Seed = 0,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Run call logs through the simulator under one plan."""
    from city.plan_files import read_plan
    from replay.scoring import Result, simulate
    from services.cli.inputs import Inputs

    inputs = Inputs.load(folder, logs, reading)
    city, threshold = inputs.city, inputs.city.config.threshold_minutes
    schedule = read_plan(plan, city)
    with output.progress("Simulating calls", len(inputs.log.calls)) as done:
        result = Result.of(simulate(city, inputs.log, schedule, seed, done), threshold)
    if as_json:
        return output.print_json({**asdict(result), **inputs.facts()})
    return output.say(
        inputs.headline(),
        f"In the simulator, under {plan.name}:",
        f"  Late (over {threshold:g} minutes): {result.late:,} ({result.late_fraction:.2%})",
        f"  Mean response: {result.mean_response_minutes:.2f} minutes",
        f"  9 in 10 within: {result.p90_response_minutes:.2f} minutes",
        *inputs.caveats(),
    )
