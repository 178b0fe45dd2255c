"""Benders decomposition: plan against the cuts so far, then ask the recourse for those that the plan breaks."""

import math
from typing import Protocol

from planning.descent import descend, expected_drive
from planning.master import VIOLATED, Master
from planning.problem import Problem
from schemas.arrays import Floats, Ints

LP_ROUNDS = 40
ROUNDS = 500
MASTER_SOLVES = 100
LP_WORK = MASTER_WORK = 4.0
TOWARDS_LP = 0.6


class Recourse(Protocol):
    def cut(self, at: Floats) -> bool:
        """Add cuts that the master lacks at this deployment, which may be fractional. True if there were any."""

    def prove(self, units: Ints) -> bool:
        """As `cut`, but missing none, at whatever cost within the work limit."""


def decompose(
    problem: Problem, master: Master, recourse: Recourse, start: Ints, effort: float
) -> tuple[Ints, float]:
    """The best deployment that was found, and a lower bound on the master's objective.

    A plan in force that is still optimal stays. Other ties are broken while searching: at the end, every
    move that shortens the expected drive is known from some cut to raise the objective.
    """
    limits, drive = problem.limits, expected_drive(problem)
    recourse.cut(start.astype(float))
    fractional, lower = _cut_relaxation(master, recourse, start, effort)
    near = limits.current is not None or master.value(start) <= lower + VIOLATED
    units = start if near else limits.nearest(fractional)
    tried = [start]
    solves = math.ceil(MASTER_SOLVES * effort)
    for _ in range(math.ceil(ROUNDS * effort)):
        if master.value(units) > lower + VIOLATED:
            units = master.approach(units, lower)
        tried.append(units)
        if recourse.cut(units.astype(float)):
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
            break
    return min(reversed(tried), key=master.value), lower


def _cut_relaxation(master: Master, recourse: Recourse, start: Ints, effort: float) -> tuple[Floats, float]:
    """Cutting the LP is cheap, and its bound is often the optimum.

    Each cut is taken between the LP's solution and the last point cut, which damps the LP's zigzag.
    """
    centre = fractional = start.astype(float)
    lower = 0.0
    for _ in range(math.ceil(LP_ROUNDS * effort)):
        if (solved := master.relax(LP_WORK * effort)) is None:
            break
        fractional, value = solved
        lower = master.rounded_up(value)
        if lower >= master.value(start) - VIOLATED:
            break
        centre = TOWARDS_LP * fractional + (1 - TOWARDS_LP) * centre
        recourse.cut(centre)
        if master.value(fractional) <= value + VIOLATED and not recourse.cut(fractional):
            break
        if master.rounded_up(master.value(centre)) <= lower:
            break
    return fractional, lower
