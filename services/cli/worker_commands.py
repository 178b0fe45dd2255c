"""`worker aggregator`, `worker planner` and `worker scorer`: one service alone, until it is stopped."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace
from typer import Option

from services.cli import output
from services.cli.groups import with_groups
from services.cli.model_options import Fleet, ModelChoices, ModelName
from services.cli.options import Baseline, Broker, Folder, Json, Seed, ServiceName, Timing
from streams.log import LIVE

if TYPE_CHECKING:
    from city.model import City
    from streams.address import Address

app = typer.Typer(no_args_is_help=True, help="Run one service alone, until it is stopped.")

Run = Annotated[str, Option(metavar="NAME", help="The run whose topics it works on.")]


@app.command()
def aggregator(
    folder: Folder,
    broker: Broker = None,
    run: Run = LIVE,
    instance: Annotated[
        str | None, Option(metavar="ID", help="Kafka's group.instance.id, for a restart with no wait.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Calls to hourly demand windows. With --broker, a Faust worker."""
    from services import workers

    city, address = _start("aggregator", folder, run, broker)
    workers.aggregate(city, address, instance)
    _stopped("aggregator", address, as_json)


@app.command()
@with_groups
def planner(
    *,
    folder: Folder,
    fleet: Fleet,
    model: ModelName = "refined",
    choices: ModelChoices,
    cadence: Timing,
    service: ServiceName = None,
    broker: Broker = None,
    run: Run = LIVE,
    as_json: Json = False,
) -> None:
    """Demand windows to plans."""
    from replay.models import check_possible
    from services import workers

    settings = choices.settings([model], fleet)
    city, address = _start("planner", folder, run, broker)
    settings = replace(settings, service=service or city.config.service)
    check_possible(city, settings)
    workers.plan(city, address, settings, cadence)
    _stopped("planner", address, as_json)


@app.command()
def scorer(
    folder: Folder,
    baseline: Baseline = None,
    service: ServiceName = None,
    seed: Seed = 0,
    broker: Broker = None,
    run: Run = LIVE,
    as_json: Json = False,
) -> None:
    """Calls and plans to hourly scores."""
    from city.plan_files import read_plan
    from services import workers

    city, address = _start("scorer", folder, run, broker)
    workers.score(city, address, read_plan(baseline, city) if baseline else None, seed, service or city.config.service)
    _stopped("scorer", address, as_json)


def _start(service: str, folder: Path, run: str, broker: str | None) -> tuple["City", "Address"]:
    from city.folder import load_city
    from streams.address import Address

    city = load_city(folder)
    address = Address(folder, city.name, run, broker)
    address.open().close()
    output.note(f"The {service} of {city.label} is starting on the run {run}. Press Ctrl-C to stop.")
    return city, address


def _stopped(service: str, address: "Address", as_json: bool) -> None:
    if as_json:
        output.print_json({"service": service, "city": address.city, "run": address.run})
