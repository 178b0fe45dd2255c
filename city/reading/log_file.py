"""One file of a call log, read piece by piece, so that its text is never in memory all at once."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from zoneinfo import ZoneInfo

import polars as pl

from city.call_log import REJECTS, STAMPS
from city.reading import positions, times
from city.reading.columns import choose_columns, known_names
from city.reading.dates import DateOrder, likely_order, settle_order
from city.reading.files import Source
from city.reading.identity import made_up_ids, numbered_apart
from city.reading.options import NO_COLUMN, ReadOptions
from city.reading.rows import read_fields, read_stamps
from city.reading.stamps import USUAL_MINUTES
from city.reading.table import Table, joined, read_pieces
from city.reading.where import Condition, commonest, parse_conditions
from schemas.errors import UserError

_REMEMBERED = "which city.toml remembers under [reading]"


class LogFile:
    """What a file holds. `given` choices must fit it; `remembered` ones yield where it plainly differs."""

    def __init__(self, source: Source, zone: ZoneInfo, given: ReadOptions, remembered: ReadOptions) -> None:
        self._source, self._zone, self._given = source, zone, given
        self._options = given.over(remembered)
        self.columns: dict[str, str] = {}
        self.notes: list[str] = []
        self._conditions: list[tuple[Condition, str]] = []
        self._order: DateOrder | None = given.date_order
        dates = self._read()
        order = settle_order(dates, given.date_order, self._where, remembered.date_order)
        if order not in (None, self._order):
            # Only a later piece showed whether the day or the month comes first.
            self._order = order
            self._read()
        if self.calls.is_empty() and self.rejects.height:
            raise self._misplaced or self._nothing_usable()
        if self._misplaced and self.rejects.height > self.calls.height:
            raise self._misplaced
        self._judge_stamps()

    @property
    def _where(self) -> str:
        return f'{self._source.name}, column "{self.columns.get("date", self.columns["time"])}"'

    def _read(self) -> pl.DataFrame:
        """Sets `calls`, `rejects` and `filtered`, and returns the dates that bear on the order of day and month."""
        self.calls, self.filtered, self.on_offer = pl.DataFrame(), 0, ""
        self._filled: Counter[str] = Counter()
        self._misplaced: UserError | None = None
        calls, rejects, dates = [], [], []
        # Polars works through one column on one core, and the times cost as much as the rest together.
        with ThreadPoolExecutor(1) as pool:
            for table in self._pieces():
                timing = pool.submit(self._read_times, table)
                rows = read_fields(table, self.columns, self._options.crs)
                when, seen = timing.result()
                dates.append(seen)
                rows = rows.hstack(
                    [when["time"], *read_stamps(table, self.columns, when["time"], self._zone, self._order)]
                )
                usable, unusable = self._sift(table, rows, when["problem"])
                calls.append(made_up_ids(usable))
                rejects.append(unusable)
        self.calls, self.rejects = numbered_apart(pl.concat(calls, rechunk=False)), pl.concat(rejects)
        return pl.concat(dates)

    def _pieces(self) -> Iterator[Table]:
        """No piece ends within the hour that autumn repeats, whose rows are told apart by their order."""
        held: list[Table] = []
        for table in read_pieces(self._source, known_names(self._options.columns), self._options.encoding):
            if not self.columns:
                self._choose(table)
            held.append(table)
            if not times.is_repeated(self._received(table.cells.tail(1)), self._zone, self._order):
                yield joined(held)
                held = []
        if held:
            yield joined(held)

    def _choose(self, table: Table) -> None:
        wanted = dict(self._options.columns)
        for field, name in self._options.columns.items():
            if field not in self._given.columns and name != NO_COLUMN and not table.called(name):
                del wanted[field]
                self.notes.append(
                    f'{table.name} has no column "{name}", {_REMEMBERED} for {field}; it was read without.'
                )
        try:
            self.columns = choose_columns(table, wanted)
        except UserError as error:
            raise UserError("\n".join([str(error), *self.notes])) from None
        for condition in parse_conditions(self._options.where):
            if not (column := condition.column(table, self.columns)):
                origin = "" if self._given.where else f", {_REMEMBERED}"
                remedy = "Name one of them in --where, or pass --where all to keep every row."
                raise table.lacks(f'column "{condition.name}" for --where{origin}', remedy)
            self._conditions.append((condition, column))

    def _received(self, cells: pl.DataFrame) -> pl.Series:
        clocks = cells[self.columns["time"]]
        dated = self.columns.get("date", clocks.name)
        return clocks if dated == clocks.name else times.join(cells[dated], clocks)

    def _read_times(self, table: Table) -> tuple[pl.DataFrame, pl.DataFrame]:
        cells = self._received(table.cells)
        dates = times.year_last_dates(cells)
        if not self._order and dates.height:
            self._order = likely_order(dates)
        return times.read_times(cells, self._zone, self._order, self._where), dates

    def _sift(self, table: Table, rows: pl.DataFrame, time_problems: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The calls and the rejects among the rows that --where keeps."""
        kept = pl.repeat(True, rows.height, eager=True)
        for condition, column in self._conditions:
            kept &= condition.holds(table.text(column))
        if not kept.any() and not self.on_offer:
            self.on_offer = "; ".join(f'"{name}" holds {commonest(table.text(name))}' for _, name in self._conditions)
        self.filtered += rows.height - int(kept.sum())
        for key in (key for key in STAMPS if key in self.columns):
            self._filled[key] += int(table.cells[self.columns[key]].filter(kept).str.contains("[1-9]").sum())
        problems = rows.drop_in_place("problem")
        if not (problems.count() or time_problems.count() or table.shifted.any()):
            return rows.filter(kept), pl.DataFrame(schema=REJECTS).drop("file")
        own = {key: column for key, column in self.columns.items() if key in positions.NAMES}
        if own and problems.count() > rows.height / 2 and not self._misplaced:
            self._misplaced = positions.not_degrees(table, own, positions.read_positions(table, own, self._options.crs))
        shifted = pl.when(table.shifted).then(pl.lit(table.shift_reason))
        rows = rows.with_columns(reason=pl.coalesce(shifted, time_problems, problems)).filter(kept)
        return rows.filter(pl.col("reason").is_null()).drop("reason"), rows.select("line", "reason").drop_nulls()

    def _judge_stamps(self) -> None:
        """Gives up a column that is empty, or whose 00:15:00 is a duration and so falls anywhere in the day."""
        usable = self.calls.height / max(1, self.calls.height + self.rejects.height)
        for key, filled in self._filled.items():
            if key not in self._options.columns and (self.calls[key] <= USUAL_MINUTES).sum() <= filled * usable / 3:
                self.calls.drop_in_place(key)
                del self.columns[key]
        if "response_minutes" in self.columns:
            given = [name for name in ("on_scene", "response_minutes") if name in self.columns]
            self.calls = self.calls.with_columns(on_scene=pl.coalesce(given)).drop("response_minutes")

    def _nothing_usable(self) -> UserError:
        reasons = self.rejects.group_by("reason").agg(pl.len(), pl.col("line").min()).sort("line")
        found = "; ".join(f"{reason} ({count:,}, first on line {line})" for reason, count, line in reasons.rows())
        taken = ", ".join(f'{key} from "{column}"' for key, column in self.columns.items())
        return UserError(
            f"{self._source.name} has no usable row: {found}.\n"
            f"It takes {taken}. Correct the rows, or choose other columns with --column FIELD=NAME."
        )
