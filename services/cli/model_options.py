"""The options that choose a model, tune it and limit its plans."""

from dataclasses import dataclass
from typing import Annotated, Any, get_args

from schemas.errors import UserError
from schemas.settings import Coverage, Distribution, Model, ModelSettings, Sample, WhenBusy
from services.cli import output
from services.cli.groups import Group
from services.cli.options import Seed, number_or, pair, panel

Fleet = Annotated[int, panel("Model", "N", "The number of units.")]
ModelName = Annotated[str, panel("Model", "NAME", f"One of {', '.join(get_args(Model))}.")]

USED_BY = {
    "alpha": ("robust", "refined", "cvar"),
    "distribution": ("robust", "refined"),
    "coverage": ("stochastic", "robust", "refined"),
    "busy_fraction": ("mexclp", "malp"),
    "reliability": ("malp",),
}


@dataclass(frozen=True)
class Choices:
    given: dict[str, Any]

    def settings(self, models: list[str], fleet: int) -> ModelSettings:
        """For the first of `models`."""
        given = dict(self.given)
        if models == ["cvar"] and isinstance(given.get("alpha"), float):
            given.setdefault("tail", given.pop("alpha"))  # Its paper calls the tail's share α.
        first, *_ = (ModelSettings(model=model, fleet=fleet, **given) for model in models)  # type: ignore[arg-type]
        for name in given:
            if name in USED_BY and not set(models) & set(USED_BY[name]):
                output.note(f"--{name.replace('_', '-')} has no effect on {', '.join(models)}.")
        return first


def _choices(
    alpha: Annotated[
        str | None,
        panel("Model", "A|auto", "Robust: the chance that an hour exceeds each cap. Default: 0.01."),
    ] = None,
    distribution: Annotated[
        Distribution | None, panel("Model", None, "Robust: of hourly counts. Default: poisson.")
    ] = None,
    coverage: Annotated[
        Coverage | None, panel("Model", None, "Stochastic, robust: what a drive costs. Default: threshold.")
    ] = None,
    busy_fraction: Annotated[
        str | None, panel("Model", "Q|auto", "MEXCLP, MALP: the chance that a unit is busy. Default: auto.")
    ] = None,
    reliability: Annotated[
        float | None, panel("Model", "P", "MALP: the chance of a free unit in reach. Default: 0.9.")
    ] = None,
    beta: Annotated[
        float | None,
        panel("Model", "B", "Weight of the mean against the CVaR. Default: cvar 0.7, refined 1."),
    ] = None,
    tail: Annotated[
        float | None, panel("Model", "SHARE", "The worst days that the CVaR averages. Default: 0.1.")
    ] = None,
    when_busy: Annotated[
        WhenBusy | None,
        panel("Model", None, "A call that finds no unit. Default: cvar lose, else city.toml."),
    ] = None,
    sample: Annotated[
        Sample | None, panel("Model", None, "The days that cvar and refined search on. Default: sampled.")
    ] = None,
    effort: Annotated[float | None, panel("Model", "X", "Multiplies every work limit. Default: 1.")] = None,
    capacity: Annotated[int | None, panel("Limits", "N", "The most units at any station.")] = None,
    fix: Annotated[list[str] | None, panel("Limits", "STATION=N", "Put exactly N units there.")] = None,
    close: Annotated[list[str] | None, panel("Limits", "STATION", "Put no unit there.")] = None,
    budget: Annotated[
        float | None, panel("Limits", "AMOUNT", "The most that units may cost. --fleet becomes a maximum.")
    ] = None,
    cost_weight: Annotated[
        float | None, panel("Limits", "W", "Add W x cost to the objective. --fleet becomes a maximum.")
    ] = None,
    max_moves: Annotated[int | None, panel("Limits", "N", "The most units to move from the plan in force.")] = None,
    seed: Seed = 0,
) -> Choices:
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    for name in ("alpha", "busy_fraction"):
        if name in given:
            number = number_or("auto", f"--{name.replace('_', '-')}", given[name])
            given[name] = "auto" if number is None else number
    pairs = [pair("--fix", text, "s01=2") for text in given.pop("fix", ())]
    fixed = dict(pairs)
    if twice := [station for station, units in pairs if fixed[station] != units]:
        raise UserError(f'--fix gives "{twice[0]}" two different numbers of units. Keep one.')
    if wrong := [units for units in fixed.values() if not (units.isdecimal() and len(units) < 7)]:
        raise UserError(f'--fix gives "{wrong[0]}" units. Pass a whole number, as in s01=2.')
    given["fixed"] = {station: int(units) for station, units in fixed.items()}
    given["closed"] = tuple(given.pop("close", ()))
    return Choices(given)


ModelChoices = Annotated[Choices, Group(_choices)]
