"""Arguments and options that several commands share."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from typer import Argument, Option

from schemas.errors import UserError
from schemas.hours import DAY_HOURS, WEEK_HOURS
from schemas.settings import Cadence, Model

if TYPE_CHECKING:
    from city.reading.calls import ReadOptions

MAX_HOURS = 20 * 366 * DAY_HOURS


class ServiceModel(StrEnum):
    turnaround = "turnaround"


class Policy(StrEnum):
    static = "static"


def _panel(name: str, *flags: str, **more: Any) -> object:
    return Option(*flags, rich_help_panel=name, **more)


Folder = Annotated[Path, Argument(metavar="CITY", help="The city's folder.", show_default=False)]
Logs = Annotated[list[Path], Argument(metavar="LOG...", help="Call logs.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Broker = Annotated[
    str | None, Option(metavar="HOST:PORT", help="Use this Kafka broker, not the embedded log.")
]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, help="Seed of the random draws.")]
Service = Annotated[ServiceModel, Option(help="How a call occupies its unit.")]
Baseline = Annotated[
    Path | None, Option(metavar="PLAN", help="A plan to score beside the planner's. Default: its first.")
]

Column = Annotated[
    list[str] | None, _panel("Reading logs", metavar="FIELD=NAME", help="Take this column for a field.")
]
DateOrder = Annotated[
    Literal["mdy", "dmy"] | None, _panel("Reading logs", help="What 03/09/2021 means, if no row settles it.")
]

Fleet = Annotated[int, _panel("Model", help="The number of units.", show_default=False)]
ModelName = Annotated[
    str, _panel("Model", "--model", metavar="NAME", help=f"One of {', '.join(get_args(Model))}.")
]
Alpha = Annotated[
    float, _panel("Model", help="Robust: the chance that an hour exceeds each cap on its calls.")
]
Effort = Annotated[float, _panel("Model", help="Multiplies the solver's work limit.")]

Replan = Annotated[
    str, _panel("Planner", metavar="SPAN", help="Event time between plans, such as 12h, 7d or 4w.")
]
HistorySpan = Annotated[
    str, _panel("Planner", "--history", metavar="SPAN", help="Observed time that a plan is solved from.")
]
MinHistory = Annotated[
    str | None, _panel("Planner", metavar="SPAN", help="Observed time before the first plan. Default: 6d.")
]


def read_options(column: list[str] | None, date_order: Literal["mdy", "dmy"] | None) -> "ReadOptions":
    from city.reading.calls import ReadOptions

    columns = {}
    for choice in column or []:
        field, _, name = choice.partition("=")
        if not name:
            raise UserError(f'--column is "{choice}". Write it as FIELD=NAME, such as time=Received.')
        columns[field.strip()] = name.strip()
    return ReadOptions(date_order=date_order, columns=columns)


def cadence(replan: str, history: str, min_history: str | None) -> Cadence:
    length = _hours("--history", history)
    least = _hours("--min-history", min_history) if min_history else min(length, Cadence().min_history_hours)
    return Cadence(replan_hours=_hours("--replan", replan), history_hours=length, min_history_hours=least)


def _hours(flag: str, span: str) -> int:
    match = re.fullmatch(r"(\d{1,9}) ?([hdw])", span.strip().lower())
    hours = int(match[1]) * {"h": 1, "d": DAY_HOURS, "w": WEEK_HOURS}[match[2]] if match else 0
    if not 1 <= hours <= MAX_HOURS:
        raise UserError(
            f'{flag} is "{span}". Pass whole hours, days or weeks, such as 12h, 7d or 4w, up to 20 years.'
        )
    return hours
