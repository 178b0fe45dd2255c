"""What a plan is asked to be. Every plan event carries the settings that made it."""

from typing import Literal, get_args

from msgspec import Struct

from schemas.errors import UserError
from schemas.hours import DAY_HOURS, WEEK_HOURS

Model = Literal["stochastic", "robust"]
MAX_FLEET = 5000


class ModelSettings(Struct, frozen=True, kw_only=True):
    """One solve."""

    model: Model = "stochastic"
    fleet: int
    alpha: float = 0.01
    effort: float = 1.0

    def __post_init__(self) -> None:
        if self.model not in get_args(Model):
            raise UserError(f'There is no model "{self.model}". Pass one of {", ".join(get_args(Model))}.')
        if not 1 <= self.fleet <= MAX_FLEET:
            raise UserError(f"--fleet is {self.fleet}. Pass a number of units from 1 to {MAX_FLEET}.")
        if not 1e-9 <= self.alpha < 1:
            raise UserError(f"--alpha is {self.alpha:g}. Pass a probability between 0 and 1, such as 0.01.")
        if not 0 < self.effort <= 10_000:
            raise UserError(f"--effort is {self.effort:g}. Pass a factor above 0 and up to 10000, such as 2.")


class Cadence(Struct, frozen=True, kw_only=True):
    """When the planner solves, and from how many observed hours."""

    replan_hours: int = WEEK_HOURS
    history_hours: int = 8 * WEEK_HOURS
    min_history_hours: int = 6 * DAY_HOURS  # So that the first plan is due a week after the first day.

    def __post_init__(self) -> None:
        if min(self.replan_hours, self.history_hours, self.min_history_hours) < 1:
            raise UserError("--replan, --history and --min-history must each be at least 1h.")
        if self.min_history_hours > self.history_hours:
            raise UserError(
                f"--min-history ({self.min_history_hours}h) is longer than --history "
                f"({self.history_hours}h), so no plan would ever be made. Shorten it."
            )
