from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from planning import robust
from planning.robust import minimise_worst_shortfall
from planning.textbook import column_and_constraint
from planning.uncertainty import UncertaintySet
from tests.planning.enumeration import assert_optimal, deployments, random_problem, worst_recourse

ALPHAS = (0.3, 0.1, 0.02)


@pytest.mark.parametrize("coverage", ["threshold", "seconds", "decay"])
@pytest.mark.parametrize(("limited", "weighted"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("searching", [True, False])
def test_it_agrees_with_enumeration(coverage, limited, weighted, searching, monkeypatch):
    if not searching:  # On problems this small, local search would leave the exact adversary nothing to find.
        monkeypatch.setattr(robust._PossibleHours, "_search", lambda *_: False)
    for seed in range(15):
        problem, alpha = random_problem(seed, coverage, limited, weighted), ALPHAS[seed % 3]
        solution = minimise_worst_shortfall(problem, UncertaintySet.of(problem, alpha), effort=5)
        assert_optimal(problem, solution, worst_recourse(problem, alpha))


@pytest.mark.parametrize("coverage", ["threshold", "decay"])
def test_memory_of_a_busier_week_does_not_change_the_optimum(coverage):
    for seed in range(20):
        problem = random_problem(seed, coverage)
        busier = replace(problem, demand=problem.demand[:, ::-1] * 2)
        memory = minimise_worst_shortfall(busier, UncertaintySet.of(busier, 0.1)).memory
        solution = minimise_worst_shortfall(problem, UncertaintySet.of(problem, 0.1), memory=memory)
        assert_optimal(problem, solution, worst_recourse(problem, 0.1))


def test_the_textbook_form_agrees_with_enumeration():
    for seed in range(20):
        problem, alpha = random_problem(seed), ALPHAS[seed % 3]
        solution, worst = (
            column_and_constraint(problem, UncertaintySet.of(problem, alpha)),
            worst_recourse(problem, alpha),
        )
        assert solution.objective == min(map(worst, deployments(problem.limits))) == worst(tuple(solution.units))


def test_an_empty_uncertainty_set_still_gives_a_plan():
    problem = random_problem(0)
    solution = minimise_worst_shortfall(problem, UncertaintySet.of(problem, 0.9999))
    assert (solution.objective, solution.status, solution.units.sum()) == (0, "optimal", problem.limits.fleet)


def test_negative_binomial_caps_follow_the_variance():
    random = np.random.default_rng(0)
    demand = np.column_stack([random.negative_binomial(1, 0.3, 500), np.full(500, 2), np.zeros((500, 2), int)])
    possible = UncertaintySet.of(replace(random_problem(0), demand=demand), 0.01, "negative-binomial")
    mean, variance = demand[:, 0].mean(), demand[:, 0].var()
    wide = nbinom.ppf(0.99, mean**2 / (variance - mean), mean / variance)
    assert possible.single.tolist() == [wide, poisson.ppf(0.99, 2), 0, 0]
    assert wide > poisson.ppf(0.99, mean)
