"""Confidence intervals. Days are taken as independent, since the calls within one are not."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from schemas.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """With its confidence interval. One day gives none."""

    value: float
    low: float | None
    high: float | None

    @classmethod
    def around(cls, value: float, half: float) -> "Estimate":
        value, half = float(value), float(half)
        return cls(value, value - half, value + half) if np.isfinite(half) else cls(value, None, None)

    def within(self, least: float, most: float = np.inf) -> "Estimate":
        return Estimate(self.value, self.low and max(least, self.low), self.high and min(most, self.high))


def ratios(above: Floats, below: np.ndarray) -> tuple[Floats, Floats]:
    """Of sums over days (the last axis), and half the width of each one's interval. NaN where there is none."""
    days, total = np.count_nonzero(below, axis=-1), below.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = above.sum(axis=-1) / total
        squares = ((above - np.expand_dims(value, -1) * below) ** 2).sum(axis=-1)
        return value, stdtrit(days - 1, (1 + CONFIDENCE) / 2) * np.sqrt(squares * days / (days - 1)) / total


def share_of(counts: Floats, calls: np.ndarray) -> Estimate:
    return Estimate.around(*map(float, ratios(counts, calls)))


def mean_of(values: Floats) -> Estimate:
    return share_of(values, np.ones(len(values)))
