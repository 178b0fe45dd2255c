"""Integer programs from sparse matrices, solved by CP-SAT within a limit on work, never on seconds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ortools.linear_solver.python.model_builder_helper import (
    ModelBuilderHelper,
    ModelSolverHelper,
    SolveStatus,
)
from scipy import sparse

from schemas.arrays import Floats, Ints

Terms = list[tuple[Any, Ints]]
"""A sum of matrices, dense or sparse, each times some variables. A number stands for a diagonal matrix."""


@dataclass(frozen=True, eq=False)
class Answer:
    values: Ints | None
    """None if nothing feasible was found."""
    bound: float
    proven: bool
    """That `values` is optimal, or that nothing is feasible."""


class Program:
    """Minimises. All variables are integers."""

    def __init__(self) -> None:
        self._columns = np.zeros((0, 3))
        self._rows: list[tuple[Floats, Floats]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._hints: dict[int, float] = {}

    def variables(self, count: int, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0) -> Ints:
        first = len(self._columns)
        new = np.column_stack([np.broadcast_to(part, count) for part in (lower, upper, cost)])
        self._columns = np.vstack([self._columns, new])
        return np.arange(first, first + count)

    def require(self, terms: Terms, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf) -> None:
        first = sum(len(lower) for lower, _ in self._rows)
        for matrix, variables in terms:
            block = sparse.coo_array(sparse.eye_array(len(variables)) * matrix if np.isscalar(matrix) else matrix)
            self._entries.append((block.row + first, variables[block.col], block.data.astype(float)))
        count = block.shape[0]
        self._rows.append((np.full(count, at_least, float), np.full(count, at_most, float)))

    def require_below(self, value: int) -> None:
        """Of the objective, which must be a whole number."""
        self.require([(self._columns[None, :, 2], np.arange(len(self._columns)))], at_most=value - 1)

    def hint(self, variables: Ints, values: ArrayLike) -> None:
        self._hints.update(zip(variables.tolist(), np.asarray(values, float).tolist(), strict=True))

    def solve(self, work: float, tuning: str = "") -> Answer:
        """`work` is in deterministic time, of which a core does about one unit every second or two."""
        model = self._model()
        for variable in range(len(self._columns)):
            model.set_var_integrality(variable, True)
        for variable, value in self._hints.items():
            model.add_hint(variable, value)
        solver = ModelSolverHelper("sat")
        # One worker, since the answer of several depends on which is quickest.
        solver.set_solver_specific_parameters(
            f"num_workers:1 max_deterministic_time:{work} linearization_level:2 absolute_gap_limit:0 "
            f"mip_max_bound:1e12 catch_sigint_signal:false {tuning}"
        )
        solver.solve(model)
        if not solver.has_solution():
            return Answer(None, -np.inf, solver.status() == SolveStatus.INFEASIBLE)
        found = np.rint(solver.variable_values()).astype(np.int64)
        return Answer(found, solver.best_objective_bound(), solver.status() == SolveStatus.OPTIMAL)

    def relax(self, work: float) -> tuple[Floats, float] | None:
        """The optimum without integrality, by GLOP. None at the work limit."""
        solver = ModelSolverHelper("glop")
        solver.set_solver_specific_parameters(f"use_dual_simplex:true max_deterministic_time:{work}")
        solver.solve(self._model())
        if solver.status() != SolveStatus.OPTIMAL:
            return None
        return np.asarray(solver.variable_values(), float), solver.objective_value()

    def _model(self) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        lower, upper = map(np.concatenate, zip(*self._rows, strict=True))
        matrix = sparse.csr_matrix((values, (rows, columns)), shape=(len(lower), len(self._columns)))
        model: Any = ModelBuilderHelper()  # Its type stubs take no ordinary array.
        least, most, cost = np.ascontiguousarray(self._columns.T)
        model.fill_model_from_sparse_data(least, most, cost, lower, upper, matrix)
        return model
