from functools import cache, partial

import numpy as np
import pytest

from planning.limits import Limits
from planning.problem import Problem
from planning.stochastic import minimise_mean_shortfall
from planning.textbook import deterministic_equivalent
from tests.planning.enumeration import assert_optimal, deployments, mean_recourse, random_problem
from tests.tiny import tiny_city


@pytest.mark.parametrize("coverage", ["threshold", "seconds", "decay"])
@pytest.mark.parametrize(("limited", "weighted"), [(False, False), (True, False), (True, True)])
def test_it_agrees_with_enumeration(coverage, limited, weighted):
    for seed in range(40):
        problem = random_problem(seed, coverage, limited, weighted, regions=7)
        assert_optimal(problem, minimise_mean_shortfall(problem), cache(partial(mean_recourse, problem)))


def test_the_textbook_form_agrees_with_enumeration():
    for seed in range(25):
        problem = random_problem(seed)
        solution = deterministic_equivalent(problem)
        best = min(mean_recourse(problem, units) for units in deployments(problem.limits))
        assert solution.objective == pytest.approx(best) == mean_recourse(problem, solution.units)


def test_a_fractional_relaxation_is_closed_by_the_integer_master():
    """Each pair of stations shares a region. Half a unit everywhere would cover them all."""
    pairs = [(a, b) for a in range(4) for b in range(a)]
    travel = np.array([[5.0 if station in pair else 20.0 for pair in pairs] for station in range(4)])
    problem = Problem(travel, 10, np.eye(6, dtype=np.int64), np.zeros((0, 2), int), Limits.plain(2, 4))
    solution = minimise_mean_shortfall(problem)
    assert (solution.objective, solution.bound) == pytest.approx((1 / 6, 1 / 6))


def test_a_spare_fleet_goes_where_drives_are_short_and_an_unreached_region_is_no_obstacle():
    city = tiny_city()
    problem = Problem(city.travel, 10, np.array([[0, 1, 0, 1]]), city.neighbours, Limits.plain(5, 2))
    solution = minimise_mean_shortfall(problem)
    assert (solution.units.tolist(), solution.objective) == ([5, 0], 1)
