"""Reads drive times from stations to regions."""

from pathlib import Path

import numpy as np
import polars as pl

from city.places import Places
from city.reading.numbers import MINUTES, SECONDS, to_minutes
from city.reading.places import id_names, indices
from city.reading.table import read_table
from schemas.arrays import Floats
from schemas.errors import UserError

_STATION = (*id_names("station")[:3], "(from|origin|source)(station)?(id)?|post|base")
_REGION = (*id_names("region")[:3], "(to|destination|target)(region)?(id)?|zone|cell|district")
_DRIVE = "(travel|drive|driving|total)?(time|duration)?"
_DURATION = (f"{_DRIVE}{MINUTES}", f"{_DRIVE}(?<=.){SECONDS}|seconds?|secs?")


def read_travel(path: Path, stations: Places, regions: Places | None) -> tuple[Places, Floats]:
    """The regions, and minutes[station, region], from a table with a row for each pair.

    Without `regions`, they are those of the table, in order of first appearance.
    """
    table = read_table(path, [*_STATION, *_REGION, *_DURATION])
    table.refuse_shifted()
    station, region = table.require("station", _STATION), table.require("region", _REGION)
    duration = table.find("drive time", _DURATION)
    if duration is None:
        raise table.lacks("drive times in a known unit", 'Name their column "minutes" or "seconds".')
    if regions is None:
        ids = table.text(region)
        table.refuse(ids.is_null(), region, "the region is empty", "Fill it in, or remove the row.")
        regions = Places(tuple(ids.unique(maintain_order=True)))
    pairs = indices(table, station, stations, "station") * len(regions)
    pairs += indices(table, region, regions, "region")

    values = to_minutes(table.cells[duration], duration)
    table.refuse(values.is_null(), duration, "{} is unreadable", "Write a plain number, such as 1234.5.")
    table.refuse(values < 0, duration, "{} is negative", "Give a drive time of zero or more.")
    given = values.to_numpy()
    minutes = np.full(len(stations) * len(regions), np.nan)
    # The last value assigned stays, so in reverse each pair keeps that of its first row.
    minutes[pairs[::-1]] = given[::-1]
    if (conflicts := minutes[pairs] != given).any():
        pair = _describe(pairs[conflicts][0], stations, regions)
        problem = f"{{}} conflicts with an earlier time {pair}"
        table.refuse(pl.Series(conflicts), duration, problem, "Keep one row for each pair.")
    if len(missing := np.flatnonzero(np.isnan(minutes))):
        raise UserError(
            f"{table.name}: the time {_describe(missing[0], stations, regions)} is missing "
            f"({len(missing):,} of {len(minutes):,} pairs). Add a row for every station and region."
        )
    return regions, minutes.reshape(len(stations), len(regions))


def _describe(pair: int, stations: Places, regions: Places) -> str:
    station, region = divmod(pair, len(regions))
    return f'from station "{stations.ids[station]}" to region "{regions.ids[region]}"'
