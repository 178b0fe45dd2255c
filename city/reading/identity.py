"""Which rows are the same call, and what each call is called."""

from datetime import timedelta

import polars as pl

from city.call_log import DURATIONS, ORIGIN, STAMPS

SAME_CALL_WITHIN = timedelta(hours=3)
SAME_PLACE_DEGREES = 0.01


def with_ids(calls: pl.DataFrame) -> pl.DataFrame:
    """One file's calls, those without an id named after their time and place.

    The same call so gets the same id in every export, and overlapping files fold. Within a file,
    rows alike in time and place are numbered apart, as nothing shows them to be one call.
    """
    if not calls["id"].has_nulls():
        return calls
    rows = calls["id"].is_null().arg_true()
    lat, lon = ((pl.col(axis) * 1e6).round().cast(pl.Int64) for axis in ("lat", "lon"))
    # A checksum rather than the position itself, because ids are shown where positions are not.
    place = pl.coalesce(((lat * 360_000_007 + lon) % 999_983).cast(pl.String), "region")
    ids = calls.select(id=pl.format("{}-{}", pl.col("time").dt.epoch("s"), place))["id"].gather(rows)
    if len(again := (~ids.is_first_distinct()).arg_true()):
        numbered = pl.format("{}#{}", "id", pl.int_range(pl.len()).over("id") + 2)
        ids.scatter(again, ids.gather(again).to_frame().select(numbered).to_series())
    return calls.with_columns(ids if len(ids) == calls.height else calls["id"].scatter(rows, ids))


def fold_repeats(calls: pl.DataFrame) -> pl.DataFrame:
    """Calls in time order, each once: its first row, with empty fields filled from its other rows.

    An id that comes again hours later, or later and elsewhere, is another call, named `id@time`.
    """
    if calls["id"].hash().n_unique() == calls.height:
        return calls
    calls = calls.with_row_index("row").with_columns(first_row=pl.col("row").min().over("id"))
    calls = calls.sort("first_row", maintain_order=True)
    reused = pl.col("first_row") == pl.col("first_row").shift()
    wait = pl.col("time").diff()
    distance = pl.max_horizontal(pl.col("lat", "lon").diff().abs())
    moved = pl.coalesce(distance > SAME_PLACE_DEGREES, pl.col("region") != pl.col("region").shift(), False)
    repeat = reused & (wait <= SAME_CALL_WITHIN) & ~(moved & (wait > timedelta()))
    calls = calls.with_columns(call=(~repeat.fill_null(False)).cum_sum().set_sorted())
    fillable = ("lat", "lon", "region", "priority", *DURATIONS, "transported")
    folded = calls.group_by("call").agg(pl.exclude(fillable).first(), pl.col(fillable).first(ignore_nulls=True))
    if any(calls[name].count() for name in (*STAMPS, *ORIGIN)):
        folded = folded.drop(*STAMPS, *ORIGIN).join(_first_unit(calls), "call")
    folded = folded.sort("row")
    later = (folded["row"] != folded["first_row"]).arg_true()
    renamed = folded[later].select(pl.format("{}@{}", "id", pl.col("time").dt.strftime("%Y%m%dT%H%M%S%.fZ")))
    folded = folded.with_columns(folded["id"].scatter(later, renamed.to_series()))
    return folded.select(name for name in calls.columns if name not in ("row", "first_row", "call"))


def _first_unit(rows: pl.DataFrame) -> pl.DataFrame:
    """For each `call`, its earliest dispatch, and the other times and the origin of the unit that arrived first."""
    delay = (pl.col("time") - pl.col("time").first().over("call")).dt.total_microseconds() / 6e7
    rows = rows.select("call", *ORIGIN, pl.col(STAMPS) + delay)
    # Of two exports of one unit's row, the one taken while the call was still open has fewer times.
    missing = pl.sum_horizontal(pl.col(*STAMPS, *ORIGIN).is_null())
    rows = rows.sort("call", "on_scene", missing, "en_route", nulls_last=True, maintain_order=True)
    return rows.group_by("call").agg(pl.col("dispatched").min(), pl.exclude("dispatched").first())
