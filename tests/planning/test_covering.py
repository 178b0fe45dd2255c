import itertools

import numpy as np
import pytest

from planning import covering
from schemas.errors import UserError
from tests.planning.enumeration import assert_optimal, deployments, random_problem

MODELS = {
    "mexclp": (lambda problem: covering.maximise_expected_coverage(problem, 0.6), lambda cover: 1 - 0.6**cover),
    "malp": (lambda problem: covering.maximise_availability(problem, 0.5, 0.75), lambda cover: 1 - 0.5**cover >= 0.75),
    "mclp": (covering.maximise_coverage, lambda cover: cover > 0),
}


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_it_agrees_with_enumeration(model, limited):
    solve, covered = MODELS[model]
    for seed in range(50):
        problem = random_problem(seed, limited=limited, regions=9)
        assert_optimal(problem, solve(problem), lambda units, p=problem: -p.rates @ covered(np.array(units) @ p.reach))


def test_lumping_the_deep_levels_keeps_the_bound_valid(monkeypatch):
    monkeypatch.setattr(covering, "MOST_TERMS", 1)
    monkeypatch.setattr(covering, "FEWEST_LEVELS", 2)
    for seed in range(20):
        problem = random_problem(seed, regions=9)
        best = max(
            problem.rates @ (1 - 0.6 ** (np.array(units) @ problem.reach)) for units in deployments(problem.limits)
        )
        solution = covering.maximise_expected_coverage(problem, 0.6)
        assert solution.objective - 1e-9 <= best <= solution.bound + 1e-9


@pytest.mark.parametrize("limited", [False, True])
def test_lscp_agrees_with_enumeration(limited):
    refused = 0
    for seed in range(50):
        problem = random_problem(seed, limited=limited, regions=9)
        reach = problem.reach[:, problem.reach[problem.limits.upper > 0].any(axis=0)]
        sizes = {
            units: min(
                (
                    size
                    for size in range(6)
                    for part in itertools.combinations(np.flatnonzero(units), size)
                    if reach[list(part)].any(axis=0).all()
                ),
                default=np.inf,
            )
            for units in deployments(problem.limits)
        }
        if min(sizes.values()) == np.inf:
            refused += 1
            with pytest.raises(UserError, match=r"takes \d units"):
                covering.cover_everything(problem)
        else:
            solution = covering.cover_everything(problem)
            assert solution.objective == solution.bound == min(sizes.values()) == sizes[tuple(solution.units)]
    assert 0 < refused < 50
