"""Calendar dates in their usual spellings, and whether the day or the month comes first."""

import re
from collections import Counter
from datetime import date, timedelta
from typing import Literal

import polars as pl

from schemas.errors import UserError

DateOrder = Literal["mdy", "dmy"]

FIRST_YEAR, LAST_YEAR = 1971, 2099
"""Dates outside these years are placeholders, such as 1900-01-01, 1970-01-01 and 9999-12-31."""

_PART = "(?:[0-9]{1,4}(?:st|nd|rd|th)?|[a-z]{3,9})"
DATE = f"{_PART}[-/. ]+{_PART}[-/., ]+[0-9]{{1,4}}|[0-9]{{1,2}}[a-z]{{3}}[0-9]{{2,4}}|[0-9]{{8}}|[0-9]{{5}}"
"""Matches a date in lower case."""

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_YEAR_LAST = re.compile(r"\s*(?:[A-Za-z]+,? )?(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)(?!\d)", re.ASCII)
_CHOOSE = "Pass --date-order mdy or --date-order dmy."


def to_date(text: str, order: DateOrder | None) -> date | None:
    """The date in a text that matches `DATE`. Five digits are a spreadsheet's count of days."""
    if re.fullmatch(r"\d{5}", text):
        found = date(1899, 12, 30) + timedelta(int(text))
    else:
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
        numbers = re.findall(r"\d+", text)
        if word := re.search("[a-z]{3,}", text):
            months = [str(n) for n, name in enumerate(_MONTHS, 1) if name.lower().startswith(word[0])]
            numbers.insert(1, months[0] if months else "0")
        if len(numbers) != 3:
            return None
        if len(numbers[0]) == 4:
            year, month, day = numbers
        elif word or order == "dmy":
            day, month, year = numbers
        else:
            month, day, year = numbers
        century = 0 if len(year) != 2 else 1900 if int(year) > 69 else 2000
        try:
            found = date(century + int(year), int(month), int(day))
        except ValueError:
            return None
    return found if FIRST_YEAR <= found.year <= LAST_YEAR else None


def settle_order(cells: pl.Series, given: DateOrder | None, where: str) -> DateOrder | None:
    """The order of day and month that a whole column shows; None where it makes no difference."""
    starts = cells.str.strip_chars_start(" \tadehinorstuyADEFHIMNORSTUWY,").str.head(11).alias("start")
    dates: Counter[tuple[int, int, str]] = Counter()
    spelling: dict[tuple[int, int, str], str] = {}
    for start, count in starts.drop_nulls().value_counts().sort("start").iter_rows():
        if match := _YEAR_LAST.match(start):
            key = (int(match[1]), int(match[2]), match[3])
            dates[key] += count
            spelling[key] = match[0]
    if (
        not given
        and len({year for _, _, year in dates if len(year) == 2}) > len({key[0] for key in dates}) + 1
    ):
        raise UserError(
            f"{where}: {spelling[next(iter(dates))]} may begin with a two-digit year.\n"
            f"Export the years with four digits. If the year does come last: {_CHOOSE}"
        )
    proofs: dict[DateOrder, list[tuple[int, int, str]]] = {
        "mdy": [key for key in dates if 1 <= key[0] <= 12 < key[1] <= 31],
        "dmy": [key for key in dates if 1 <= key[1] <= 12 < key[0] <= 31],
    }
    votes = {order: sum(dates[key] for key in keys) for order, keys in proofs.items()}
    loser, winner = sorted(votes, key=votes.__getitem__)
    if given == loser and votes[winner] and not votes[loser]:
        raise UserError(
            f"{where}: {spelling[proofs[winner][0]]} does not fit --date-order {given}, nor does any row "
            f"call for it.\nPass --date-order {winner}."
        )
    if given:
        return given
    # A few slips among many dates are rejected one by one.
    if votes[loser] > votes[winner] / 50:
        month_first, day_first = (spelling[keys[0]] for keys in proofs.values())
        raise UserError(
            f"{where}: {month_first} has the month first but {day_first} has the day first.\n"
            f"Export the dates in one spelling, or reject one kind: {_CHOOSE}"
        )
    if votes[winner]:
        return winner
    for (first, second, _), text in spelling.items():
        if first != second and 1 <= first <= 12 and 1 <= second <= 12:
            raise UserError(
                f"{where}: {text} could be {second} {_MONTHS[first - 1]} or {first} {_MONTHS[second - 1]}, "
                f"and no row settles whether the day or the month comes first.\n{_CHOOSE}"
            )
    return None
