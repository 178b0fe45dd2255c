"""`plan` and `score`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from schemas.errors import UserError
from schemas.periods import Period
from schemas.settings import ModelSettings
from services.cli import output
from services.cli.options import (
    Alpha,
    Column,
    DateOrder,
    Effort,
    Fleet,
    Folder,
    Json,
    Logs,
    ModelName,
    Policy,
    Seed,
    Service,
    ServiceModel,
    read_options,
)

OBJECTIVES = {"stochastic": "Mean shortfall an hour", "robust": "Worst shortfall in an hour"}


def plan(
    folder: Folder,
    logs: Logs,
    fleet: Fleet,
    model: ModelName = "stochastic",
    alpha: Alpha = 0.01,
    effort: Effort = 1,
    hours: Annotated[str, Option(help="Plan from these local hours only, such as 8-20.")] = "0-24",
    days: Annotated[str, Option(help="Plan from these days only, such as mon-fri.")] = "mon-sun",
    service: Service = ServiceModel.turnaround,
    column: Column = None,
    date_order: DateOrder = None,
    as_json: Json = False,
) -> None:
    """Solve one deployment from call logs."""
    from city.logs import hourly_demand
    from planning.problem import SolveError
    from replay.models import solve
    from services.cli.inputs import Inputs

    settings = ModelSettings(model=model, fleet=fleet, alpha=alpha, effort=effort)  # type: ignore[arg-type]
    period = Period(days=days, hours=hours)
    inputs = Inputs.load(folder, logs, read_options(column, date_order))
    city = inputs.city
    demand = hourly_demand(inputs.log, city, inputs.span, period)
    if not demand.any():
        raise UserError(
            f"The log has no calls in --days {days} --hours {hours}. Widen them, or use a longer log."
        )
    with output.progress("Solving", None):
        try:
            solution = solve(city, demand, settings)
        except SolveError as error:
            raise UserError(f"No plan: {error}.") from None
    deployment = city.deployment(solution.units)
    if as_json:
        return output.print_json(
            {
                "deployment": deployment,
                "objective": solution.objective,
                "bound": solution.bound,
                "status": solution.status,
                "settings": settings,
                "period": period,
                "hours": len(demand),
                "calls": int(demand.sum()),
                **inputs.facts(),
            }
        )
    output.say(
        inputs.headline(),
        f"The {model} plan for {output.count(fleet, 'unit')}, "
        f"from {output.count(len(demand), 'hour')} ({days}, {hours}):",
        "",
    )
    names = dict(zip(city.stations.ids, city.stations.names or (), strict=False))
    output.table(
        ["Station", "Units"], [(f"{key} {names.get(key, '')}", units) for key, units in deployment.items()]
    )
    proof = (
        "proven optimal"
        if solution.status == "optimal"
        else f"no plan can beat {solution.bound:.4g}; raise --effort to narrow that"
    )
    return output.say(
        "", f"{OBJECTIVES[model]}: {solution.objective:.4g} calls ({proof}).", *inputs.caveats()
    )


def score(
    folder: Folder,
    logs: Logs,
    plan: Annotated[
        Path, Option(help="What `plan --json` printed, or a table station,units.", show_default=False)
    ],
    service: Service = ServiceModel.turnaround,
    policy: Annotated[Policy, Option(help="How idle units are moved.")] = Policy.static,
    seed: Seed = 0,
    column: Column = None,
    date_order: DateOrder = None,
    as_json: Json = False,
) -> None:
    """Run call logs through the simulator under one plan."""
    from city.plan_files import read_plan
    from replay.scoring import Result, simulate
    from services.cli.inputs import Inputs

    inputs = Inputs.load(folder, logs, read_options(column, date_order))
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
