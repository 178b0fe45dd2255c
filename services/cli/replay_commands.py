"""`replay` and `demo`."""

import signal
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from schemas.errors import UserError
from schemas.settings import ModelSettings
from services.cli import output
from services.cli.options import (
    Alpha,
    Baseline,
    Broker,
    Column,
    DateOrder,
    Effort,
    Fleet,
    Folder,
    HistorySpan,
    Json,
    Logs,
    MinHistory,
    ModelName,
    Replan,
    Seed,
    cadence,
    read_options,
)

if TYPE_CHECKING:
    from city.model import City

DEMO_FLEET = 12

MetricsPort = Annotated[
    int | None, Option(min=1, max=65535, metavar="PORT", help="Serve Prometheus metrics on loopback.")
]
Hold = Annotated[bool, Option("--hold", help="Keep serving metrics after the summary, until Ctrl-C.")]
Speed = Annotated[
    float | None, Option(metavar="X", help="Go X times as fast as real time. Default: flat out.")
]


def replay(
    folder: Folder,
    logs: Logs,
    fleet: Fleet,
    model: ModelName = "stochastic",
    alpha: Alpha = 0.01,
    effort: Effort = 1,
    replan: Replan = "7d",
    history: HistorySpan = "8w",
    min_history: MinHistory = None,
    baseline: Baseline = None,
    run: Annotated[
        str | None, Option(metavar="NAME", help="Name this run, or resume it. Default: replay-1, -2, ...")
    ] = None,
    broker: Broker = None,
    speed: Speed = None,
    seed: Seed = 0,
    metrics_port: MetricsPort = None,
    hold: Hold = False,
    column: Column = None,
    date_order: DateOrder = None,
    as_json: Json = False,
) -> None:
    """Stream call logs through the aggregator, the planner and the scorer."""
    from city.plan_files import read_plan
    from services.cli import summary
    from services.cli.inputs import Inputs
    from services.metrics import TallyCollector, metrics_server
    from services.replaying import Replay
    from services.runs import claim_run
    from services.tally import Tally
    from streams.address import Address

    settings = ModelSettings(model=model, fleet=fleet, alpha=alpha, effort=effort)  # type: ignore[arg-type]
    timing = cadence(replan, history, min_history)
    if speed is not None and not speed > 0:
        raise UserError(f"--speed is {speed:g}. Pass a factor above 0: 3600 plays an hour a second.")
    if hold and metrics_port is None:
        raise UserError("--hold keeps the metrics up, but none are served. Add --metrics-port.")
    inputs = Inputs.load(folder, logs, read_options(column, date_order))
    city, tally = inputs.city, Tally(inputs.city)
    job = Replay(city, inputs.log, settings, timing, read_plan(baseline, city) if baseline else None, seed)

    with ExitStack() as stack:
        registry = stack.enter_context(metrics_server(metrics_port)) if metrics_port else None
        address = stack.enter_context(claim_run(Address(folder, city.name, broker=broker), run, job.inputs()))
        if registry:
            registry.register(TallyCollector(tally, address.run))
            output.note(f"Metrics: http://127.0.0.1:{metrics_port}/metrics")
        try:
            with output.progress("Replaying hours", len(inputs.span.observed)) as done:
                job.run(address, tally, speed, lambda: done(tally.scored_hours))
        except (KeyboardInterrupt, UserError):
            output.note(f"Stopped early. To go on from here, repeat the command with --run {address.run}.")
            raise
        if as_json:
            output.print_json(summary.facts(inputs, tally, address))
        else:
            summary.show(inputs, job, tally, address, baseline)
        if hold:
            _wait_for_signal()


def demo(
    folder: Annotated[Path, Option(help="Where to put the generated city.")] = Path("moveup-demo"),
    seed: Annotated[int, Option(min=0, max=2**63 - 1, help="Seed of the city and its calls.")] = 0,
    broker: Broker = None,
    speed: Speed = None,
    metrics_port: MetricsPort = None,
    hold: Hold = False,
    as_json: Json = False,
) -> None:
    """Generate a city and twelve weeks of calls, and replay them."""
    from city.config import CONFIG
    from city.folder import load_city, save_city
    from city.generator import Blueprint, generate_calls, generate_city, write_calls

    blueprint = Blueprint(seed=seed)
    city = generate_city(blueprint)
    if not (folder / CONFIG).exists():
        save_city(
            city, folder, also=lambda draft: write_calls(generate_calls(blueprint), draft / "calls.csv")
        )
    elif not _same_demo(load_city(folder), city):
        raise UserError(f"{folder} holds another city. Pass another --folder, or remove it.")
    replay(
        folder,
        [folder / "calls.csv"],
        DEMO_FLEET,
        history="3w",
        broker=broker,
        speed=speed,
        metrics_port=metrics_port,
        hold=hold,
        as_json=as_json,
    )


def _same_demo(found: "City", made: "City") -> bool:
    return found.config.generated and str(found.stations.lat_lon) == str(made.stations.lat_lon)


def _wait_for_signal() -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    output.note("Still serving metrics. Press Ctrl-C to stop.")
    stop.wait()
