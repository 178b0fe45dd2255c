"""Benders decomposition: plan against the cuts so far, then ask the recourse for those that the plan breaks."""

import math
from typing import Protocol

import numpy as np

from planning.descent import descend, expected_drive
from planning.master import VIOLATED, Master
from planning.problem import Problem
from schemas.arrays import Floats, Ints

# Work limits, each multiplied by the effort.
LP_ROUNDS = 40
ROUNDS = 500
MASTER_SOLVES = 100
LP_WORK = MASTER_WORK = 4.0
"""Of one solve, in deterministic time."""
CUT_ENTRIES_READ = 1e10

FINAL_CHECKS = 20
RADIUS, LEAST_RADIUS = 1.0, 0.1
"""In units at a station."""


class Recourse(Protocol):
    def cut(self, at: Floats) -> bool:
        """Add cuts that the master lacks at this deployment, which may be fractional. True if there were any."""

    def prove(self, units: Ints) -> bool:
        """As `cut`, but missing none, at whatever cost within the work limit."""


def decompose(problem: Problem, master: Master, recourse: Recourse, start: Ints, effort: float) -> tuple[Ints, float]:
    """The best deployment that was found, and a lower bound on the master's objective.

    A plan in force that is still optimal stays. Other ties are broken while searching: at the end, every
    move that shortens the expected drive is known from some cut to raise the objective.
    """
    limits, drive = problem.limits, expected_drive(problem)
    recourse.cut(start.astype(float))
    fractional, lower = _cut_relaxation(master, recourse, start, effort)
    near = limits.current is not None or master.value(start) <= lower + VIOLATED
    units = start if near else limits.nearest(fractional)
    recourse.cut(units.astype(float))
    tried = [start, units]
    solves = math.ceil(MASTER_SOLVES * effort)
    for _ in range(math.ceil(ROUNDS * effort)):
        if master.value(units) > lower + VIOLATED:
            units = master.approach(units, lower)
        tried.append(units)
        broken = recourse.cut(units.astype(float))
        if master.work > CUT_ENTRIES_READ * effort:
            break
        if broken:
            continue
        if solves and (value := master.value(units)) > lower + VIOLATED:
            units, bound, proven = master.solve(units, lower, MASTER_WORK * effort)
            lower, solves = max(lower, bound), solves - 1 if proven else 0
            if master.value(units) < value:
                continue
        in_force = limits.current is not None and (units == limits.current).all()
        if not in_force and ((shorter := descend(limits, units, master.with_one_more, drive)) != units).any():
            units = shorter
        elif not recourse.prove(units):
            if master.value(units) <= lower + VIOLATED:
                return units, lower
            break

    # A limit was reached. The plan that looks best may only be the one that has been searched least.
    for _ in range(FINAL_CHECKS):
        units = min(reversed(tried), key=master.value)
        if not recourse.cut(units.astype(float)):
            break
    return units, lower


def _cut_relaxation(master: Master, recourse: Recourse, start: Ints, effort: float) -> tuple[Floats, float]:
    """Cutting the LP is cheap, and its bound is often the optimum.

    The LP is held in a box around the best point so far. Left free, it runs to wherever the cuts know least.
    """
    centre, radius, lower = start.astype(float), RADIUS, 0.0
    for _ in range(math.ceil(LP_ROUNDS * effort)):
        if (
            master.work > CUT_ENTRIES_READ * effort / 2
            or (solved := master.relax(LP_WORK * effort, centre, radius)) is None
        ):
            break
        point, promised = solved
        # By convexity, a point that is best in a box and not on its side is best of all.
        if np.abs(point - centre).max() < radius - VIOLATED or promised > master.value(centre) - VIOLATED:
            lower = max(lower, master.rounded_up(promised))
            if lower >= min(master.value(start), master.rounded_up(master.value(centre))) - VIOLATED:
                break
        recourse.cut(point)
        if (gained := master.value(centre) - master.value(point)) > 0:
            radius *= 1.5 if gained > (master.value(centre) - promised) / 2 else 1
            centre = point
        else:
            radius = max(radius / 2, LEAST_RADIUS)
    if solved := master.relax(LP_WORK * effort, centre, math.inf):
        lower = max(lower, master.rounded_up(solved[1]))
    return centre, lower
