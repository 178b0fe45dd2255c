"""The robust model's set of possible hours."""

from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from planning.problem import Problem
from schemas.arrays import Bools, Floats, Ints

EPSILON = 1e-6


@dataclass(frozen=True, eq=False)
class UncertaintySet:
    """D(α) of Bertsimas and Ng's equation 9: whole numbers of calls, with a cap at four levels.

    Each region, each region with its neighbours, the regions that each station reaches, and the whole
    city have at most the 1 − α quantile of a Poisson count with their mean rate.
    """

    single: Ints
    groups: Bools
    """One row for each group of regions: the other three levels."""
    caps: Ints

    @classmethod
    def of(cls, problem: Problem, alpha: float) -> "UncertaintySet":
        local = np.eye(len(problem.rates), dtype=bool)
        first, second = problem.neighbours.T
        local[first, second] = local[second, first] = True
        groups = np.vstack([local, problem.reach, np.ones_like(local[:1])])
        return cls(_quantiles(problem.rates, alpha), groups, _quantiles(groups @ problem.rates, alpha))


def _quantiles(rates: Floats, alpha: float) -> Ints:
    """The least k with P(Poisson(rate) > k) ≤ α."""
    counts = np.zeros(len(rates), np.int64)
    while (above := pdtrc(counts, rates + EPSILON) > alpha).any():
        counts += above
    return counts
