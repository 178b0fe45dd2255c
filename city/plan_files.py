"""Plans from files: what `moveup plan --json` printed, a plan event, or a table station,units."""

from pathlib import Path
from typing import Annotated

import msgspec

from city.model import City
from city.reading.plans import read_deployment
from city.reading.text import read_text
from city.schedule import Schedule
from schemas.errors import UserError
from schemas.periods import Period, check_week
from schemas.settings import MAX_FLEET

_Deployment = dict[str, Annotated[int, msgspec.Meta(ge=0, le=MAX_FLEET)]]


class _PeriodPlan(Period, frozen=True, kw_only=True, forbid_unknown_fields=False):
    deployment: _Deployment


class _PlanFile(msgspec.Struct):
    deployment: _Deployment
    periods: tuple[_PeriodPlan, ...] = ()


def read_plan(path: Path, city: City) -> Schedule:
    text = "" if path.suffix.lower() == ".xlsx" else read_text(path).strip()
    if text.startswith(("{", "[")) or path.suffix.lower() == ".json":
        schedule = _from_json(path, text, city)
    else:
        schedule = Schedule.static(read_deployment(path, city.stations))
    fleets = sorted({int(units.sum()) for _, units in schedule.entries})
    if not 1 <= fleets[0] <= fleets[-1] <= MAX_FLEET:
        wrong = fleets[0] if fleets[0] < 1 else fleets[-1]
        raise UserError(f"{path} places {wrong} units. A plan needs from 1 to {MAX_FLEET}.")
    return schedule


def _from_json(path: Path, text: str, city: City) -> Schedule:
    try:
        plan = msgspec.json.decode(text, type=_PlanFile)
        if not plan.periods:
            return Schedule.static(city.units(plan.deployment))
        check_week(plan.periods)
        return Schedule(tuple((period, city.units(period.deployment)) for period in plan.periods))
    except (msgspec.DecodeError, RecursionError) as error:
        raise UserError(
            f"{path} is not a plan: {error}. Use what `moveup plan --json` printed, or a table station,units."
        ) from None
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
