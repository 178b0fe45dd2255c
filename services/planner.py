"""The planner: demand windows in, one answer for every due time out."""

import logging
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from msgspec.structs import replace

from city.model import City
from schemas.events import History, PeriodPlan, Plan, PlanStatus, Window
from schemas.hours import hour_of, local, start_of
from schemas.periods import Period
from schemas.settings import Cadence, ModelSettings
from services.due_times import first_due, lead_hours, next_due
from services.history import DemandHistory
from services.period_plans import plan_period

MIN_PERIOD_HOURS = 6


class Planner:
    def __init__(self, city: City, settings: ModelSettings, cadence: Cadence, recorded: Iterable[Plan] = ()) -> None:
        """`recorded` are the plans already published. They are facts, and are never solved again."""
        self._city, self._settings, self._cadence = city, settings, cadence
        self._recorded = iter(recorded)
        self._history = DemandHistory(city, cadence.history_hours)
        self._lead = lead_hours(city)
        self._last: Plan | None = None
        self._due: int | None = None

    def apply(self, window: Window) -> Iterator[Plan]:
        """Plans are yielded as they are solved, so that each can be published before the next is begun."""
        hour = hour_of(window.start)
        if self._due is None:
            self._due = hour
        while self._due - self._lead < hour:
            yield self._answer(self._due)
        self._history.add(window)
        if self._due - self._lead == hour:
            yield self._answer(self._due)

    def _answer(self, due: int) -> Plan:
        self._last = next(self._recorded, None) or self._decide(due)
        self._due = hour_of(self._last.next_due)
        return self._last

    def _decide(self, due: int) -> Plan:
        hours = self._history.hours()
        history = self._history.describe(hours)
        last, cadence = self._last, self._cadence
        kept = tuple(replace(period, changes={}, status="kept") for period in last.periods) if last else ()

        def answer(status: PlanStatus, reason: str, periods: tuple[PeriodPlan, ...] = kept, wait: int = 0) -> Plan:
            return self._plan(due, status, reason, periods, history, wait)

        if not kept and (lacking := cadence.min_history_hours - len(hours)) > 0:
            reason = f"waiting for history: {len(hours)} of {cadence.min_history_hours} hours"
            return answer("waiting", reason, wait=lacking + (0 if last else self._lead - 1))
        if (
            last
            and last.status in ("changed", "unchanged")
            and (last.history, last.settings) == (history, self._settings)
        ):
            return answer("unchanged", "no new demand since the last plan")
        try:
            periods = self._solve_periods(hours)
        except Exception as error:
            logging.getLogger(__name__).warning("The solve for %s failed: %s", start_of(due).isoformat(), error)
            return answer("failed", f"the solve failed: {error}")
        if not kept:
            return answer("changed", "the first plan", periods)
        moves = {period.name: sum(n for n in period.changes.values() if n > 0) for period in periods if period.changes}
        if not moves:
            return answer("unchanged", "the plan in force stands", periods)
        return answer("changed", "units moved: " + ", ".join(f"{n} in {name}" for name, n in moves.items()), periods)

    def _solve_periods(self, hours: list[int]) -> tuple[PeriodPlan, ...]:
        before = {period.name: period for period in self._last.periods} if self._last else {}
        plans = []
        for period in self._city.config.periods:
            own, note = self._hours_for(period, hours)
            past = self._history.past(own, self._settings.seed, self._settings.service)
            settings = replace(self._settings, fleet=period.on_duty(self._settings.fleet))
            plan = plan_period(self._city, period, past, settings, before.get(period.name), self._cadence.min_gain)
            plans.append(replace(plan, note="; ".join(filter(None, (note, plan.note))) or None))
        return tuple(plans)

    def _hours_for(self, period: Period, hours: list[int]) -> tuple[list[int], str | None]:
        walls = [start_of(hour).astimezone(self._city.zone) for hour in hours]
        borrowed = "too little history of its own: solved from "
        for source, note in (
            (period, None),
            (Period(hours=period.hours), borrowed + "these hours on all days"),
        ):
            own = [hour for hour, wall in zip(hours, walls, strict=True) if source.holds(wall)]
            if len(own) >= MIN_PERIOD_HOURS and self._history.calls(own):
                return own, note
        return hours, borrowed + "all hours"

    def _plan(
        self,
        due: int,
        status: PlanStatus,
        reason: str,
        periods: tuple[PeriodPlan, ...],
        history: History | None,
        wait: int,
    ) -> Plan:
        city, every = self._city, self._cadence.replan_hours
        start = local(start_of(due), city.zone)
        following = first_due(city, due + wait, every) if wait else next_due(city, due, every)
        current = next((period for period in periods if period.holds(start)), None)
        return Plan(
            id=f"plan/{start_of(due).isoformat()[:13]}Z",
            effective_from=start,
            next_due=local(start_of(following), city.zone),
            status=status,
            reason=reason,
            period=current.name if current else None,
            deployment=current.deployment if current else {},
            periods=periods,
            history=history,
            settings=self._settings,
            cadence=self._cadence,
            software=version("moveup"),
            generated=city.config.generated,
        )
