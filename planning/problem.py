"""What every model is given, and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from schemas.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    travel: Floats
    """Minutes from each station (row) to each region (column)."""
    threshold: float
    demand: Ints
    """Calls in each past hour (row) and region (column)."""
    neighbours: Ints
    """Pairs of adjacent regions, one a row, in either order."""
    fleet: int

    @cached_property
    def reach(self) -> Bools:
        return self.travel <= self.threshold

    @cached_property
    def rates(self) -> Floats:
        """Mean calls an hour in each region."""
        rates: Floats = self.demand.mean(axis=0)
        return rates


@dataclass(frozen=True, eq=False)
class Solution:
    units: Ints
    objective: float
    bound: float
    """No deployment has a better objective than this."""

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        return "optimal" if abs(self.objective - self.bound) <= 1e-6 else "feasible"


class SolveError(Exception):
    """A solver stopped without any deployment."""
