"""A deployment for every hour of the week."""

from dataclasses import dataclass
from datetime import datetime

from city.model import City
from schemas.arrays import Ints
from schemas.events import Plan
from schemas.periods import Period


@dataclass(frozen=True, eq=False)
class Schedule:
    entries: tuple[tuple[Period, Ints], ...]
    """Periods that together make the week, each with its units at each station."""

    @classmethod
    def static(cls, units: Ints) -> "Schedule":
        return cls(((Period(), units),))

    @classmethod
    def of(cls, plan: Plan, city: City) -> "Schedule | None":
        """None while the planner is waiting for history."""
        entries = tuple((period, city.units(period.deployment)) for period in plan.periods)
        return cls(entries) if entries else None

    def units_at(self, wall: datetime) -> Ints:
        return next(units for period, units in self.entries if period.holds(wall))
