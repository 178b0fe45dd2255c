"""The trailing demand that the planner solves from."""

from itertools import pairwise

import numpy as np

from city.model import City
from schemas.arrays import Ints
from schemas.errors import UserError
from schemas.events import Gap, History, Window
from schemas.hours import WEEK_HOURS, hour_of, local, start_of


class DemandHistory:
    """The latest `length` observed hours. It reaches back across a gap, so an outage does not empty it."""

    def __init__(self, city: City, length: int) -> None:
        self._city = city
        self._length = length
        self._counts: dict[int, dict[str, int]] = {}

    def add(self, window: Window) -> None:
        hour = hour_of(window.start)
        if window.gap_since is not None:
            since = hour_of(window.gap_since)
            self._counts = {
                h: counts for h, counts in self._counts.items() if counts or not since <= h < hour
            }
        self._counts[hour] = window.counts
        if len(self._counts) > self._length + 2 * WEEK_HOURS:
            # Up to a week of the latest hours may be a silence that is not counted yet.
            self._counts = dict(sorted(self._counts.items())[-self._length - WEEK_HOURS :])

    def hours(self) -> list[int]:
        """A silence counts only once a call has ended it: until then it might be the start of a gap."""
        hours = sorted(self._counts)
        while hours and not self._counts[hours[-1]]:
            hours.pop()
        return hours[-self._length :]

    def demand(self, hours: list[int]) -> Ints:
        index = self._city.regions.index
        demand = np.zeros((len(hours), len(index)), np.int64)
        for row, hour in enumerate(hours):
            for region, calls in self._counts[hour].items():
                if region not in index:
                    raise UserError(
                        f'The demand topic has calls in "{region}", which {self._city.name} no longer has. '
                        "Restore its regions, or use another --run."
                    )
                demand[row, index[region]] = calls
        return demand

    def describe(self, hours: list[int]) -> History | None:
        if not hours:
            return None
        zone = self._city.zone
        return History(
            start=local(start_of(hours[0]), zone),
            end=local(start_of(hours[-1] + 1), zone),
            hours=len(hours),
            calls=sum(sum(self._counts[hour].values()) for hour in hours),
            gaps=tuple(
                Gap(start=local(start_of(a + 1), zone), end=local(start_of(b), zone))
                for a, b in pairwise(hours)
                if b > a + 1
            ),
        )
