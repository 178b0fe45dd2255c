"""A call log as the models and the simulators take it."""

import numpy as np

from city.call_log import CallLog
from city.logs import Span, call_hours, call_regions
from city.model import City
from replay.past import Past
from replay.turnaround import turnaround_minutes
from schemas.arrays import Floats
from schemas.hours import HOUR_S, start_of
from schemas.periods import Period


def turnarounds(log: CallLog, city: City, seed: int) -> Floats:
    calls = log.calls.select("id", "turnaround_minutes").iter_rows()
    return np.fromiter((turnaround_minutes(call, given, city.config.turnaround, seed) for call, given in calls), float)


def past_of(log: CallLog, city: City, span: Span, period: Period, seed: int) -> Past:
    """The observed hours of a period, and their calls."""
    minute = log.calls["time"].dt.epoch("us").to_numpy() % (HOUR_S * 10**6) / 6e7
    row = np.searchsorted(span.observed, call_hours(log))
    past = Past.of(city, span.observed, row, call_regions(log, city), minute, turnarounds(log, city, seed))
    return past.only(np.array([period.holds(start_of(hour).astimezone(city.zone)) for hour in span.observed.tolist()]))
