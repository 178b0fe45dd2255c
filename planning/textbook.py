"""Bertsimas and Ng's (2019) two models as their paper states them.

Stations i, regions j, units x[i], one hour's calls d[j]. The recourse sends y[i, j] units along the
pairs that are in reach, and z[j] calls go short:

    Q(x, d) = min Σ_j z[j]   s.t.   Σ_j y[i, j] ≤ x[i],   z[j] + Σ_i y[i, j] ≥ d[j],   y, z ≥ 0

Its matrix is totally unimodular, so y and z may stay continuous. z keeps every model feasible when no
station reaches a region. More units never raise Q, so asking for the whole fleet costs nothing.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from ortools.linear_solver.pywraplp import Solver

from planning.problem import Problem, Solution, SolveError
from planning.shortfall import shortfall
from planning.uncertainty import UncertaintySet
from schemas.arrays import Ints

NODES = 2000
ROUNDS = 60


def deterministic_equivalent(problem: Problem, effort: float = 1) -> Solution:
    """The stochastic model: min (1/m) Σ_s Q(x, d^s) over the m past hours, s.t. Σ_i x[i] = fleet."""
    solver = _solver(effort)
    x = _deployment(solver, problem)
    hours, repeats = np.unique(problem.demand, axis=0, return_counts=True)
    solver.Minimize(
        solver.Sum(int(n) * _recourse(solver, problem, x, d) for d, n in zip(hours, repeats, strict=True))
    )
    _solve(solver)
    units = _values(x)
    total = sum(int(n) * shortfall(problem.reach, units, d) for d, n in zip(hours, repeats, strict=True))
    return Solution(units, total / len(problem.demand), _bound(solver) / len(problem.demand))


def column_and_constraint(problem: Problem, possible: UncertaintySet, effort: float = 1) -> Solution:
    """The robust model: min max_{d ∈ D} Q(x, d), s.t. Σ_i x[i] = fleet.

    The master plans against the hours found so far, each with a recourse of its own, and gives a lower
    bound. The adversary finds the worst hour for that plan, and gives an upper one (section 3.3).
    """
    master = _solver(effort)
    x = _deployment(master, problem)
    worst = master.IntVar(0, master.infinity(), "")
    master.Minimize(worst)
    best, upper, lower = None, math.inf, 0
    for _ in range(math.ceil(ROUNDS * effort)):
        _solve(master)
        units, lower = _values(x), max(lower, _bound(master))
        if lower >= upper:
            break
        hour, at_most = _worst_hour(problem, possible, units, effort)
        if at_most < upper:
            best, upper = units, at_most
        master.Add(worst >= _recourse(master, problem, x, hour))
    assert best is not None
    return Solution(best, upper, lower)


def _worst_hour(problem: Problem, possible: UncertaintySet, units: Ints, effort: float) -> tuple[Ints, int]:
    """The adversary (section 3.2), on the dual of Q, and a proven limit on the shortfall.

        max Σ_j d[j] p[j] − Σ_i x[i] q[i]   s.t.   p[j] ≤ q[i] where i reaches j,   0 ≤ p, q ≤ 1,   d ∈ D

    d[j] is a sum of binaries b, and each product b·p[j] is an r with r ≤ b and r ≤ p[j].
    """
    solver = _solver(effort)
    q = [solver.NumVar(0, 1, "") for _ in units]
    d, products = [], []
    for region, cap in enumerate(possible.single.tolist()):
        p = solver.NumVar(0, 1, "")
        for station in np.flatnonzero(problem.reach[:, region]):
            solver.Add(p <= q[station])
        bits = [solver.BoolVar("") for _ in range(cap)]
        for bit in bits:
            products.append(solver.NumVar(0, 1, ""))
            solver.Add(products[-1] <= bit)
            solver.Add(products[-1] <= p)
        d.append(solver.IntVar(0, cap, ""))
        solver.Add(d[-1] == solver.Sum(bits))
    for group, cap in zip(possible.groups, possible.caps.tolist(), strict=True):
        solver.Add(solver.Sum(d[region] for region in np.flatnonzero(group)) <= cap)
    solver.Maximize(
        solver.Sum(products) - solver.Sum(n * price for n, price in zip(units.tolist(), q, strict=True))
    )
    _solve(solver)
    return _values(d), math.floor(solver.Objective().BestBound() + 1e-6)


def _deployment(solver: Solver, problem: Problem) -> list[Any]:
    x = [solver.IntVar(0, problem.fleet, "") for _ in problem.travel]
    solver.Add(solver.Sum(x) == problem.fleet)
    return x


def _recourse(solver: Solver, problem: Problem, x: list[Any], demand: Ints) -> Any:
    sent, short = defaultdict(list), []
    for region in np.flatnonzero(demand):
        y = {i: solver.NumVar(0, solver.infinity(), "") for i in np.flatnonzero(problem.reach[:, region])}
        short.append(solver.NumVar(0, solver.infinity(), ""))
        solver.Add(short[-1] + solver.Sum(y.values()) >= int(demand[region]))
        for station, flow in y.items():
            sent[station].append(flow)
    for station, flows in sent.items():
        solver.Add(solver.Sum(flows) <= x[station])
    return solver.Sum(short)


def _solver(effort: float) -> Solver:
    solver = Solver.CreateSolver("SCIP")
    solver.SetSolverSpecificParametersAsString(f"limits/totalnodes = {math.ceil(NODES * effort)}")
    return solver


def _solve(solver: Solver) -> None:
    if solver.Solve() not in (Solver.OPTIMAL, Solver.FEASIBLE):
        raise SolveError("the solver reached its work limit without a deployment; raise --effort")


def _values(variables: list[Any]) -> Ints:
    return np.array([round(variable.solution_value()) for variable in variables], np.int64)


def _bound(solver: Solver) -> int:
    return max(0, math.ceil(solver.Objective().BestBound() - 1e-6))
