"""v(m): the share of calls that m free units cannot reach in time, wherever they stand."""

import numpy as np

from planning.medians import Medians
from schemas.arrays import Floats, Ints

ENTRIES = 1_000_000
"""Stations times regions times different allowances."""
WORK = 2e9
MOST_STEPS = 100_000


def uncovered_shares(travel: Floats, region: Ints, allowance: Floats, effort: float = 1) -> Floats:
    """For m from 0 to the number of stations, by the maximal covering problem. As in the paper, v(0) = v(1).

    A call is covered from a station whose drive is within its allowance. Many different allowances are
    rounded up to fewer, and a proof that is cut short leaves its bound, so v is never too high.
    """
    levels, most = np.unique(allowance), int(np.clip(ENTRIES / travel.size, 8, 100))
    if len(levels) > most:
        levels = np.unique(np.quantile(allowance, np.linspace(0, 1, most + 1)[1:], method="higher"))
    kinds, calls = np.unique(region * len(levels) + np.searchsorted(levels, allowance), return_counts=True)
    reach = travel.T[kinds // len(levels)] <= levels[kinds % len(levels), None] + 1e-9
    reach, point = np.unique(reach, axis=0, return_inverse=True)
    weight, sizes = np.bincount(point.ravel(), calls).astype(float), np.arange(1, len(travel) + 1)
    order = (~reach).argsort(axis=1, kind="stable")
    values = np.take_along_axis(reach, order, axis=1) * weight[:, None]
    steps = int(np.clip(WORK * effort / len(sizes) / (reach.sum() + reach.size / 10), 50, MOST_STEPS * effort))
    # Calls are whole, so a bound less than one above the best set proves it.
    covered = np.floor(Medians.of(order, weight, sizes).bounds(values, steps, 0.999) + 1e-6)
    shares = 1 - np.minimum.accumulate(covered[::-1])[::-1].clip(max=values[:, 0].sum()) / len(region)
    return np.append(shares[0], shares)
