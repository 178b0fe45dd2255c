"""The robust model's set of possible hours."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import betainc, pdtrc

from planning.problem import Problem
from schemas.arrays import Bools, Floats, Ints
from schemas.settings import Distribution

EPSILON = 1e-6


@dataclass(frozen=True, eq=False)
class UncertaintySet:
    """D(α) of Bertsimas and Ng's equation 9: whole numbers of calls, with a cap at four levels.

    Each region, each region with its neighbours, the regions that each station reaches, and the whole
    city have at most the 1 − α quantile of their hourly count.
    """

    single: Ints
    groups: Bools
    """One row for each group of regions: the other three levels."""
    caps: Ints

    @classmethod
    def of(cls, problem: Problem, alpha: float, distribution: Distribution = "poisson") -> "UncertaintySet":
        local = np.eye(len(problem.rates), dtype=bool)
        first, second = problem.neighbours.T
        local[first, second] = local[second, first] = True
        groups = np.vstack([local, problem.reach, np.ones_like(local[:1])])
        sums = sparse.csr_array(groups).astype(float)
        if distribution == "poisson":
            return cls(_quantiles(alpha, problem.rates), groups, _quantiles(alpha, sums @ problem.rates))
        hours, group_hours = problem.demand.T, sums @ problem.demand.T
        single = _quantiles(alpha, hours.mean(axis=1), hours.var(axis=1))
        return cls(single, groups, _quantiles(alpha, group_hours.mean(axis=1), group_hours.var(axis=1)))

    def essential(self) -> tuple[Ints, "UncertaintySet"]:
        """The regions that can have calls, and the same set on them without the caps that others imply."""
        regions = np.flatnonzero(self.single)
        single, groups = self.single[regions], self.groups[:, regions]
        members = sparse.csr_array(groups).astype(np.int64)
        keep = members @ single > self.caps
        shared, sizes = (members @ members.T).tocoo(), groups.sum(axis=1)
        a, b = shared.row, shared.col
        twins = (sizes[a] == sizes[b]) & (self.caps[a] == self.caps[b])
        keep[a[(shared.data == sizes[a]) & (self.caps[b] <= self.caps[a]) & (~twins | (b < a))]] = False
        return regions, UncertaintySet(single, groups[keep], self.caps[keep])


def _quantiles(alpha: float, means: Floats, variances: Floats | None = None) -> Ints:
    """The least k with P(count > k) ≤ α: negative binomial where the variance exceeds the mean, else Poisson."""
    means = means + EPSILON
    wide = np.zeros(len(means), bool) if variances is None else variances > means * (1 + 1e-6)
    counts, rising = np.zeros(len(means), np.int64), np.arange(len(means))
    while len(rising):
        k, mean, spread = counts[rising], means[rising], wide[rising]
        tail = pdtrc(k, mean)
        if variances is not None:
            mean, variance = mean[spread], variances[rising][spread]
            tail[spread] = betainc(k[spread] + 1, mean**2 / (variance - mean), 1 - mean / variance)
        rising = rising[tail > alpha]
        counts[rising] += 1
    return counts
