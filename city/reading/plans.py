"""Reads a deployment from a table."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from city.places import Places
from city.reading.files import plain_source
from city.reading.header import name_key
from city.reading.numbers import to_numbers
from city.reading.places import id_names, indices
from city.reading.records import is_json_array, is_json_lines
from city.reading.table import read_table
from city.reading.text import SIGNATURES, to_utf8
from schemas.arrays import Ints

_UNITS = ("units", "(n|num|number|no)?(of)?(unit|ambulance|vehicle)s?(count)?", "count|n")
_MOST_UNITS = 100_000


def read_deployment(path: Path, stations: Places) -> Ints:
    """Units at each of `stations`, from a table `station,units`. An unlisted station has none."""
    table = read_table(path, [*id_names("station"), *_UNITS])
    table.refuse_shifted()
    station, count = table.require("station", id_names("station")), table.require("units", _UNITS)
    rows = indices(table, station, stations, "station")
    table.refuse(~pl.Series(rows).is_first_distinct(), station, "{} is repeated", "List each station once.")
    units = to_numbers(table.cells[count], may_be_thousands=True)
    for wrong, problem in (
        (units.is_null(), "{} is unreadable"),
        (units < 0, "{} is negative"),
        (units % 1 != 0, "{} is not a whole number"),
        (units > _MOST_UNITS, "{} is more than any fleet"),
    ):
        table.refuse(wrong, count, problem, "Give the number of units at the station: 0, 1, 2 and so on.")
    deployment = np.zeros(len(stations), np.int64)
    deployment[rows] = units.to_numpy()
    return deployment


def is_plan_table(path: Path) -> bool:
    """False for what `moveup plan --json` printed, which begins as JSON Lines do."""
    head = plain_source(path).head()
    if head.startswith(SIGNATURES):
        return True
    text = to_utf8(head, path.name)
    if is_json_lines(text) or is_json_array(text):
        row = re.match(rb"[\s\[]*\{([^{}]*)\}", text)
        return row is not None and any(re.fullmatch("|".join(_UNITS), name_key(key)) for key in _keys(row[1]))
    return not text.lstrip().startswith((b"{", b"[")) and path.suffix.lower() != ".json"


def _keys(fields: bytes) -> list[str]:
    return re.findall(r'"([^"]*)"\s*:', fields.decode(errors="ignore"))
