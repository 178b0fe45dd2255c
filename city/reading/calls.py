"""Reads call logs as dispatch systems export them."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from city.call_log import CALLS, DURATIONS, REJECTS, STAMPS, CallLog
from city.reading import positions, times
from city.reading.columns import FIELDS, choose_columns, known_names
from city.reading.identity import fold_repeats, with_ids
from city.reading.numbers import NOTHING, to_minutes
from city.reading.options import ReadOptions
from city.reading.stamps import follows_calls, minutes_since
from city.reading.table import Table, read_table, trimmed
from schemas.errors import UserError
from schemas.events import MAX_TURNAROUND_MINUTES


def _check(options: ReadOptions) -> None:
    for key, name in options.columns.items():
        if key not in FIELDS:
            raise UserError(f'--column: "{key}" is not a field. Choose from {", ".join(FIELDS)}.')
        if not name.strip():
            raise UserError(f"--column {key} names no column. Pass --column {key}=NAME.")
    if "position" in options.columns and options.columns.keys() & {"lat", "lon"}:
        raise UserError("--column gives the position twice. Pass either position, or lat and lon.")


def read_calls(paths: Sequence[Path], zone: ZoneInfo, options: ReadOptions = ReadOptions()) -> CallLog:
    """The calls of one or more logs. Times without an offset are local to `zone`."""
    _check(options)
    if not paths:
        raise UserError("No call log was given. Name at least one file.")
    calls, rejects, columns = [], [], {}
    seen: Counter[str] = Counter()
    for path in paths:
        seen[path.name] += 1
        name = path.name if seen[path.name] == 1 else f"{path.name} ({seen[path.name]})"
        table = read_table(path, known_names(options.columns))
        columns[name] = choose_columns(table, options.columns)
        rows = _read_rows(table, columns[name], zone, options).with_columns(file=pl.lit(name))
        rejects.append(rows.select(REJECTS.names()).drop_nulls("reason"))
        if rejects[-1].height == rows.height:
            raise _nothing_usable(table, rejects[-1], columns[name])
        usable = rows.filter(pl.col("reason").is_null()) if rejects[-1].height else rows
        calls.append(with_ids(usable.select(CALLS.names())))
    rows = pl.concat(calls)
    folded = fold_repeats(rows if rows["time"].is_sorted() else rows.sort("time", maintain_order=True))
    return CallLog(folded, pl.concat(rejects), rows.height - folded.height, columns)


def _read_rows(table: Table, columns: dict[str, str], zone: ZoneInfo, options: ReadOptions) -> pl.DataFrame:
    """Every row's fields and line, and the `reason` if it is unusable."""
    stamps, dated = table.cells[columns["time"]], columns.get("date", columns["time"])
    if dated != columns["time"]:
        stamps = times.join(table.cells[dated], stamps)
    where = f'{table.name}, column "{dated}"'
    order = times.order_of(stamps, options.date_order, where)
    # Polars works through one column on one core, and the times cost as much as the rest together.
    with ThreadPoolExecutor(1) as pool:
        timing = pool.submit(times.read_times, stamps, zone, order, where)
        call_id, region, priority = (_labels(table, columns.get(key)) for key in ("id", "region", "priority"))
        place = _read_place(table, columns, region)
        durations = {key: _read_minutes(table, columns.get(key), key.removesuffix("_minutes")) for key in DURATIONS}
        when = timing.result()
    later = {key: pl.repeat(None, len(stamps), dtype=pl.Float64, eager=True) for key in STAMPS}
    before = None
    for key in (key for key in STAMPS if key in columns):
        minutes = minutes_since(when["time"], table.cells[columns[key]], zone, order, before)
        if key in options.columns or follows_calls(minutes, table.cells[columns[key]]):
            later[key] = minutes
            before = minutes if before is None else minutes.fill_null(before)
        else:
            del columns[key]
    if column := columns.get("response_minutes"):
        minutes = to_minutes(table.cells[column], column)
        usable = pl.when(minutes.is_between(0, MAX_TURNAROUND_MINUTES)).then(minutes)
        later["on_scene"] = pl.select(pl.coalesce(later["on_scene"], usable)).to_series()
    origin = pl.select(lat=later["cleared"].clear(len(stamps)), lon=later["cleared"].clear(len(stamps)))
    if "origin_lat" in columns:
        origin = positions.read_positions(table, {axis: columns[f"origin_{axis}"] for axis in ("lat", "lon")})
        origin = origin.select(pl.when(pl.col("problem").is_null()).then(pl.col("lat", "lon")))
    reasons = [part["problem"] for part in (when, place, *durations.values()) if part["problem"].count()]
    shifted = pl.when(table.shifted).then(pl.lit("row has more fields than the header"))
    return pl.select(
        *[duration["minutes"].alias(key) for key, duration in durations.items()],
        *[minutes.alias(key) for key, minutes in later.items()],
        id=call_id,
        time=when["time"],
        lat=place["lat"],
        lon=place["lon"],
        region=region,
        priority=priority,
        transported=_read_yes_or_no(table, columns.get("transported")),
        origin=_labels(table, columns.get("origin")),
        origin_lat=origin["lat"],
        origin_lon=origin["lon"],
        line=table.lines,
        reason=pl.coalesce(shifted, *reasons),
    )


def _labels(table: Table, column: str | None) -> pl.Series:
    if column is None:
        return pl.repeat(None, len(table.lines), dtype=pl.String, eager=True)
    text = table.text(column)
    nothing = text.is_in(NOTHING)
    return text.set(nothing.fill_null(False), None) if nothing.any() else text


def _read_place(table: Table, columns: dict[str, str], region: pl.Series) -> pl.DataFrame:
    """`lat`, `lon` and `problem`. A call with a region does not need a usable position."""
    if own := {key: column for key, column in columns.items() if key in positions.NAMES}:
        place = positions.read_positions(table, own)
        if not place["problem"].count():
            return place
        if not region.count() and (error := positions.not_degrees(table, own, place)):
            raise error
        return place.select(
            pl.when(pl.col("problem").is_null()).then(pl.col("lat", "lon")),
            pl.when(region.is_null()).then("problem"),
        )
    nowhere = pl.lit(None, pl.Float64)
    return pl.select(lat=nowhere, lon=nowhere, problem=pl.when(region.is_null()).then(pl.lit("no region")))


def _read_minutes(table: Table, column: str | None, what: str) -> pl.DataFrame:
    """`minutes` and `problem`."""
    cells = table.cells[column] if column else _labels(table, None)
    minutes = to_minutes(cells, column or "")
    problem = pl.when(minutes < 0).then(pl.lit(f"{what} is negative"))
    if minutes.null_count() > cells.null_count():
        unreadable = minutes.is_null() & ~trimmed(cells).is_in(NOTHING)
        return pl.select(minutes=minutes, problem=problem.when(unreadable).then(pl.lit(f"{what} is unreadable")))
    return pl.select(minutes=minutes, problem=problem)


def _read_yes_or_no(table: Table, column: str | None) -> pl.Series:
    answers = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0"), True)
    answers |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0"), False)
    return _labels(table, column).str.to_lowercase().replace_strict(answers, default=None, return_dtype=pl.Boolean)


def _nothing_usable(table: Table, rejects: pl.DataFrame, columns: dict[str, str]) -> UserError:
    reasons = rejects.group_by("reason").agg(pl.len(), pl.col("line").min()).sort("line")
    found = "; ".join(f"{reason} ({count:,}, first on line {line})" for reason, count, line in reasons.rows())
    taken = ", ".join(f'{key} from "{column}"' for key, column in columns.items())
    return UserError(
        f"{table.name} has no usable row: {found}.\n"
        f"It takes {taken}. Correct the rows, or choose other columns with --column FIELD=NAME."
    )
