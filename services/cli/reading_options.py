"""The options of every command that reads call logs."""

from typing import Annotated, Literal

from city.reading.options import ReadOptions
from services.cli.groups import Group
from services.cli.options import pair, panel


def _reading(
    column: Annotated[list[str] | None, panel("Reading logs", "FIELD=NAME", "Take this column for a field.")] = None,
    date_order: Annotated[
        Literal["mdy", "dmy"] | None,
        panel("Reading logs", None, "What 03/09/2021 means, if no row settles it."),
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        date_order=date_order,
        columns=dict(pair("--column", choice, "time=Received") for choice in column or []),
    )


Reading = Annotated[ReadOptions, Group(_reading)]
