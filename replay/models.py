"""Every model, by name."""

from city.model import City
from planning.problem import Problem, Solution
from planning.textbook import column_and_constraint, deterministic_equivalent
from planning.uncertainty import UncertaintySet
from schemas.arrays import Ints
from schemas.settings import ModelSettings


def solve(city: City, demand: Ints, settings: ModelSettings) -> Solution:
    problem = Problem(city.travel, city.config.threshold_minutes, demand, city.neighbours, settings.fleet)
    if settings.model == "robust":
        return column_and_constraint(problem, UncertaintySet.of(problem, settings.alpha), settings.effort)
    return deterministic_equivalent(problem, settings.effort)
