"""Numbers as people and spreadsheets spell them."""

import re

import polars as pl

from city.reading.header import name_key

MINUTES = "(in)?(minutes?|mins?)"
SECONDS = "(in)?(seconds?|secs?|s)"
NOTHING = ("NULL", "null", "Null", "None", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "\\N", "-")
"""What exports write in an empty cell."""

_RESPELLINGS = (
    (r"^[−–](.+)$|^\((.+)\)$|^(.+)-$", "-$1$2$3"),
    (r"^(-?[0-9]{1,3})[,. '’]([0-9]{3})[,. '’]([0-9]{3})$", "$1$2$3"),
    (r"^(-?[0-9]{1,3})(?:[, '’]([0-9]{3}))?[, '’]([0-9]{3}\.[0-9]+)$", "$1$2$3"),
    (r"^(-?[0-9]{1,3})[. '’]([0-9]{3})[. '’]([0-9]{3},[0-9]+)$", "$1$2$3"),
    (r"^([0-9]{1,3})(?:\.([0-9]{3},[0-9]+)|[ '’]([0-9]{3}(?:,[0-9]+)?))$", "$1$2$3"),
)


def to_numbers(cells: pl.Series, *, may_be_thousands: bool = False) -> pl.Series:
    """Finite numbers, null where a cell holds none.

    A lone comma is a decimal comma. Where a quantity `may_be_thousands`, 1,234 is read only if
    another cell of the column, such as 12,5, shows that it is.
    """
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        rows = (numbers.is_null() & cells.is_not_null()).arg_true()
        text = cells.gather(rows).str.normalize("NFKC").str.strip_chars()
        for spelling, plain in _RESPELLINGS:
            text = text.str.replace(spelling, plain)
        commas = text.filter(text.str.contains(r"^\d+,\d+$"))
        if not (may_be_thousands and commas.str.contains(r"^[1-9]\d{0,2},\d{3}$").all()):
            text = text.str.replace(",", ".", literal=True)
        numbers.scatter(rows, text.cast(pl.Float64, strict=False))
    finite = numbers.is_finite()
    return numbers if finite.all() else numbers.set(~finite.fill_null(True), None)


def to_minutes(cells: pl.Series, column: str) -> pl.Series:
    """Durations in minutes, or in seconds if the column's name says so, or as hours:minutes:seconds."""
    if re.search(r"sec(ond)?s?$", name_key(column)) or re.search(r"(?i)[ _(\[]s\W*$", column):
        # Polars would multiply by 1/60, which is not always the nearest float to the quotient.
        minutes = pl.Series(to_numbers(cells, may_be_thousands=True).to_numpy() / 60, nan_to_null=True)
    else:
        minutes = to_numbers(cells, may_be_thousands=cells.head(1000).str.contains(".", literal=True).any())
    if minutes.null_count() == cells.null_count():
        return minutes
    parts = cells.str.extract_groups(r"^\s*([0-9]+):([0-5][0-9]):([0-9]+(?:\.[0-9]+)?)\s*$").struct.unnest()
    hours, whole, seconds = parts.cast(pl.Float64)
    return minutes.fill_null(hours * 60 + whole + pl.Series(seconds.to_numpy() / 60, nan_to_null=True))
